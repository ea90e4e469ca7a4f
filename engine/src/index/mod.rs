//! Searching and ordering boxes in memory.

pub mod hilbert;
pub mod lanes;
pub mod packed;
pub mod radix;
