//! Values and their mathematics: boxes, keys, stored shapes, the globe, trapezoids and directions.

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
pub use shape::{Chain, Kind, Path, Role, Shape};
