//! Searching and ordering boxes in memory.

pub mod descent;
pub mod hilbert;
pub mod lanes;
pub mod packed;
pub mod radix;
