//! The join engine: shapes, filters and refinement, with no PostgreSQL in it.
//!
//! Rows come from two [`join::Source`]s as records with a box. A [`filter::Algorithm`] finds the
//! pairs whose boxes meet, a [`join::Matcher`] tests them, and [`join::Join`] makes the result.
//! Files, other processes and cancellation come from the host, in an [`env::Env`].

pub mod alloc;
pub mod bbox;
pub mod direction;
pub mod env;
pub mod estimate;
pub mod filter;
pub mod globe;
pub mod index;
pub mod interrupt;
pub mod join;
pub mod memory;
pub mod nearest;
pub mod refine;
pub mod shape;
pub mod side;
pub mod storage;
pub mod team;
pub mod trapezoid;
