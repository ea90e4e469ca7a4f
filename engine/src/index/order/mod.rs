//! The edges on a sweep line, from left to right.

mod reach;
mod treap;

pub use reach::Intervals;
pub use treap::{NONE, Order};
