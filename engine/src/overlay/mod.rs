//! The area and length of an intersection without the intersection, and ways to spare GEOS work.
//!
//! GEOS builds a graph of both shapes for each call, however little of a large one is near the other.
//! These methods work on the prepared shapes of `refine`, and read only the edges near the overlap.
//!
//! `certain` gives PostGIS's very bytes. The other answers may differ from its by rounding, so the host
//! uses them only if the user asks. `None` leaves a pair to PostGIS. docs/overlay.md has the limits.

mod area;
mod arithmetic;
mod certain;
mod clip;
mod crossing;
mod entry;
mod length;
mod pieces;
mod retrace;
mod shortcut;
mod size;
mod stitch;

pub use certain::{CertainResult, Operation, RingOrder};
pub use shortcut::Shortcut;
