//! The edges on a sweep line, from left to right.
//!
//! The standard library's trees will not do. Edges are compared at the line's current height, so
//! they have no fixed key, and two that cross must trade places without a search. A treap with
//! parent links allows both, and can keep a summary of each subtree for `reach`.

mod reach;
mod treap;

pub use reach::Intervals;
pub use treap::{NONE, Order};
