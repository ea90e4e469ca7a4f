//! Geography: places, edges and boxes on the globe, and distances on a spheroid.
//!
//! A geography's box is in degrees of longitude and latitude, so every filter on boxes takes it as
//! it is. A box that would wrap around the antimeridian or hold a pole spans all longitudes instead.
//! That keeps one box to a row, and so each pair to one candidate.

mod arc;
mod boxes;
mod geocentric;
mod spheroid;
mod vector;

pub use arc::{Arc, Ball};
pub use boxes::expanded;
pub use geocentric::Geocentric;
pub use spheroid::Spheroid;
pub use vector::Vector;
