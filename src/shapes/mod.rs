//! The SQL types and predicates that we join on, and their meaning to the engine.
//!
//! We do not link to PostGIS, which may be missing or of any version. Its functions are known by their
//! names in its extension, and all that we assume of each stands in the one table of `predicates`.

mod bounds;
pub mod buffer;
mod builtin;
mod clause;
mod condition;
mod direction;
pub mod geography;
mod geometry;
mod measure;
mod one_side_call;
mod overflow;
mod pair_call;
mod predicates;
mod release;
mod scale;
mod types;
mod union_call;

pub use bounds::{BoundsReader, Located};
pub use clause::{SpatialClause, uncast};
pub use condition::{Condition, planar_reach};
pub use direction::WantedDirections;
pub use geometry::prepared_bytes;
pub use measure::DistanceCall;
pub use one_side_call::OneSideCall;
pub use overflow::{OverflowCheck, Quantity, SafeRange};
pub use pair_call::{CallNote, Overlay, PairCall, Question};
pub use predicates::{Cache, Form, GlobeTest, PREDICATES, Settles, Test};
pub use release::Release;
pub use scale::Scale;
pub use types::ShapeType;
pub use union_call::UnionCall;
