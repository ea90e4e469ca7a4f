//! Geography: boxes and distances on a spheroid.
//!
//! A geography's box is in degrees of longitude and latitude, so every filter on boxes takes it as
//! it is. A box that would wrap around the antimeridian or hold a pole spans all longitudes instead.
//! That keeps one box to a row, and so each pair to one candidate.

mod boxes;
mod spheroid;

pub use boxes::{Geocentric, expanded};
pub use spheroid::Spheroid;
