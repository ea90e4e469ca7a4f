//! The twenty directions of one box from another.

mod compass;

pub use compass::{Direction, Directions};
pub(crate) use compass::{Span, along};
