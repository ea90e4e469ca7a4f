//! Direction joins, after Zhu, Su and Ibarra, "On Multi-Way Spatial Joins with Direction Predicates".
//!
//! `compass` defines the twenty directions. `lens` turns each into the same three-sided search,
//! which `sweep` answers in memory with the priority search `tree`, and `slabs` cuts down to size.

mod compass;
mod estimate;
mod filter;
mod lens;
mod slabs;
mod sweep;
mod tree;

pub use compass::{Direction, Directions};
pub use estimate::{guessed_share, sampled_share};
pub use filter::{attach_bounds, start};
