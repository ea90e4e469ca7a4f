//! Tests on edges and boxes, which know nothing of whole shapes.
//!
//! Most edges of a pair are far from each other, and the time goes into showing that. So edges are
//! read in *runs* of sixteen, and compared in single precision with vector instructions. Such a
//! test allows for its own rounding. Only the close calls go on to `contact`, which is exact.

pub mod boxes;
mod contact;
mod lanes;
mod quads;
mod run;

pub use boxes::OffsetFrame;
pub use contact::{Contact, contact, diverge, edges_meet};
pub use lanes::{
    EdgeLanes, EdgeVectors, Meeting, area_error, crossing_depth, meeting_edges, near_edges,
};
pub use quads::{Extremes, QUAD, bounds_of, quad_at};
pub use run::{Edge, EdgeRun, RunId};
