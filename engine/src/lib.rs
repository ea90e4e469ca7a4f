//! The join engine: shapes, filters and refinement, with no PostgreSQL in it.

pub mod bbox;
pub mod interrupt;
pub mod refine;
pub mod shape;
