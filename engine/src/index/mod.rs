//! Searching and ordering boxes.

pub mod descent;
pub mod frontier;
pub mod groups;
pub mod hilbert;
pub mod lanes;
pub mod packed;
pub mod radix;
pub mod table;
