//! Exact predicates on candidate pairs: the *refinement* step of a spatial join.
//!
//! Calling PostGIS for each candidate would take most of a join's time, since it caches only the shape
//! of its latest call. Here a shape is read in place, and what is prepared of it serves all its pairs.
//!
//! The result must be PostGIS's, even where that is decided by rounding. So a pair is settled only
//! where PostGIS is certain to give the same answer. Throughout this module, `None` stands for "not
//! certain", so that `?` hands a pair back to the user's clause.

mod context;
mod globe;
pub(crate) mod kernels;
mod measure;
pub(crate) mod predicates;
pub(crate) mod prepare;
mod question;
mod raster_filter;
mod refiner;

pub(crate) use context::Context;
pub use globe::GlobePredicate;
pub use measure::{Formula, Measure};
pub use predicates::SmallRing;
pub use prepare::{Operand, PREPARE_FROM_BYTES, Prepared};
pub(crate) use question::Location;
pub use question::{Predicate, Verdict};
pub use raster_filter::{RUN, RasterFilter};
pub use refiner::Refiner;
