//! Stored shapes, read in place.
//!
//! `bytes` is always a stored PostGIS geometry without its varlena header. It may be unaligned,
//! and nothing about it is trusted: every length is checked, and no function here recurses.
//!
//! We read the format ourselves because PostGIS exports no functions for it. Reading in place also
//! means that a test which needs a few edges of a large polygon touches only those.

pub mod build;
pub mod defects;
pub mod geography;
mod header;
mod layout;
mod parts;
mod path;

pub use header::{Extent, HEADER_BYTES, Header, header, header_from_prefix, srid, vertex_bounds};
pub use layout::{Chain, Kind, Role, Shape, lone_ring, point};
pub(crate) use parts::{POLYGON_HEADER, visit_polygons};
pub use path::Polyline;
pub(crate) use path::coord;
