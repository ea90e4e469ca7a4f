//! Exact predicates on candidate pairs.
//!
//! A pair is settled only where PostGIS is certain to give the same answer. Throughout this
//! module, `None` stands for "not certain", so that `?` hands a pair back to the user's clause.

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
