//! Intersections, differences and unions of shapes, and their areas and lengths.
//!
//! GEOS builds a graph of both shapes for each call, however little of a large one is near the other.
//! These methods work on the prepared shapes of `refine`, and read only the edges near the overlap.
//!
//! `certain` gives PostGIS's very bytes. The other answers may differ from its by rounding, so the host
//! uses them only if the user asks: `measure` finds a size without building the shape, `construct`
//! builds it, and `dissolve` unites any number of polygons. `None` leaves a call to PostGIS, for which
//! `clip` can still cut a large operand down. docs/overlay.md has the limits.
//!
//! The `geo` crate's boolean operations would not do. They snap to an integer grid, so that no vertex keeps
//! its bits and some areas are off by over 1e-9. They also drop the lines and points of shapes that touch,
//! read both shapes whole for each call, and cannot be cancelled. So `geo` is only an oracle in tests.

mod arithmetic;
mod box_tree;
mod certain;
mod clip;
mod construct;
mod crossing;
mod dissolve;
mod entry;
mod measure;
mod operation;
mod retrace;
mod rings;
mod size;

pub use certain::{CertainResult, RingOrder};
pub use dissolve::{Dissolver, Spool};
pub use measure::Size;
pub use operation::Operation;
