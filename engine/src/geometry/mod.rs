//! Values and their mathematics: boxes, keys, stored shapes, the globe, trapezoids and directions.
//!
//! Nothing here knows of joins, files or memory limits, so the SQL functions use it as it is.
//!
//! There are two kinds of box. A `BBox` is in single precision and rounded outward, as in a GiST
//! index. That halves its size, and can only add candidates. `Bounds` are exact, for the code that
//! gives final answers.

mod bbox;
mod bounds;
mod convert;
pub mod direction;
pub mod globe;
mod keys;
pub(crate) mod orientation;
pub mod shape;
pub mod trapezoid;

pub use bbox::{BBox, greater, lesser};
pub use bounds::Bounds;
pub use keys::Keys;
pub use shape::{Chain, Kind, Polyline, Role, Shape};
