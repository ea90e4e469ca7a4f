//! Exact predicates on candidate pairs.
//!
//! A pair is settled only where PostGIS is certain to give the same answer. Throughout this
//! module, `None` stands for "not certain", so that `?` hands a pair back to the user's clause.

mod boxes;
mod contact;
mod context;
mod corner;
mod distance;
mod enclosed;
mod figure;
mod globe;
mod intersects;
mod lanes;
mod locate;
mod measure;
mod operand;
mod outline;
mod overlay;
mod predicate;
mod prepared;
mod quads;
mod raster;
mod raster_test;
mod rasterize;
mod refiner;
mod relate;
mod relation;
mod run;
mod small_ring;
mod tree;
mod validate;
mod validity;

pub use enclosed::{Enclosed, Spelling};
pub use globe::GlobePredicate;
pub use measure::{Formula, Measure};
pub use operand::Operand;
pub use overlay::Shortcut;
pub use predicate::{Predicate, Verdict};
pub use prepared::{PREPARE_FROM_BYTES, Prepared};
pub use raster_test::{RUN, RasterTest};
pub use refiner::Refiner;
pub use small_ring::SmallRing;
