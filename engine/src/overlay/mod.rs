//! The area and length of an intersection without the intersection, and ways to spare GEOS work.
//!
//! Unlike the predicates, these answers may differ from PostGIS's by rounding. `None` still leaves
//! a pair to PostGIS. docs/overlay.md has the method and its limits.

mod area;
mod arithmetic;
mod clip;
mod crossing;
mod enclosed;
mod entry;
mod length;
mod pieces;
mod retrace;
mod shortcut;
mod size;
mod stitch;

pub use enclosed::{Enclosed, Spelling};
pub use shortcut::Shortcut;
