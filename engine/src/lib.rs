//! The join engine: shapes, algorithms and refinement, with no PostgreSQL in it.
//!
//! Rows come from two [`algorithms::Source`]s as records with a box. An [`algorithms::Algorithm`]
//! finds candidate pairs, a [`join::Matcher`] tests them, and [`join::Join`] makes the result.
//! Files, other processes and cancellation come from the host, in a [`storage::Env`].
//!
//! Each folder uses only those before it: `geometry`, `storage`, `index`, `refine`, `algorithms`,
//! `join`. The three files beside this one come before them all.

#![deny(unsafe_code)]

pub mod algorithms;
pub mod alloc;
pub mod geometry;
pub mod index;
pub mod interrupt;
pub mod join;
pub mod overlay;
pub mod refine;
pub mod side;
pub mod storage;

pub use alloc::{Grow, OutOfMemory};
pub use interrupt::Interrupts;
pub use side::{Both, Side};
