//! Plane sweeps, which find the boxes that meet among two sets in memory.
//!
//! `plane_sweep` keeps nothing but two sorted arrays, and is the quicker while few boxes overlap in
//! x. `active_sweep` keeps the boxes under the sweep line in lists, and pays where many do. Either
//! can pause at any pair, since a crowded place may have more pairs than memory holds.

pub mod active_sweep;
pub mod entries;
pub mod plane_sweep;
pub mod sorted_scan;
