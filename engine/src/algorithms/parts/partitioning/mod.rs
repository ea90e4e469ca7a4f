//! Joining inputs that do not fit in memory, by cutting them into parts that do.
//!
//! A hash join can always add a bit to its hash, but no cut separates boxes that overlap, and a box
//! on a cut is copied to both halves. So cutting may fail to help. The `driver` notices that, and
//! joins such a part by a `block_loop`, which is slow but needs no more memory.

pub mod block_loop;
pub mod driver;
pub mod partition;
