//! The twenty directions of one box from another, and estimates of how many pairs lie in them.

mod compass;
mod estimate;

pub use compass::{Direction, Directions};
pub(crate) use compass::{Span, along};
pub use estimate::{guessed_share, sampled_share};
