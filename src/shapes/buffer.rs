//! What is certain about `ST_DFullyWithin` from PostGIS 3.5 on, without building its buffer.
//!
//! The function asks whether a buffer around the first shape covers the second. That buffer is a
//! polygon, which falls short of the radius between its corners and may pass it where the shape is
//! concave. So distances settle only a pair of points, and boxes the rest.

use engine::geometry::shape::{self, Extent};
use engine::refine::Verdict;

use super::condition::planar_reach;
use super::types::ShapeType::Geometry;
use crate::pg::value::Value;

/// A point's buffer has 64 corners, so its sides come no nearer than cos(π/64) = 0.99879 of the radius.
const SURELY_INSIDE: f64 = 0.998;
const SURELY_OUTSIDE: f64 = 1.001;

/// With a radius of this share of the coordinates, rounding moves a corner by far less than those margins.
const LEAST_RADIUS: f64 = 1e-9;

pub fn covers(first: Value<'_>, second: Value<'_>, radius: f64) -> Verdict {
    // Beyond this range, PostGIS raises an error or products leave the range of a double.
    if !(1e-30..1e18).contains(&radius) {
        return Verdict::Unsure;
    }
    if let [Some(a), Some(b)] =
        [first, second].map(|it| it.varlena().plain().and_then(shape::point))
        && radius >= LEAST_RADIUS * (a.x.abs() + a.y.abs())
    {
        return match (b.x - a.x).hypot(b.y - a.y) / radius {
            ..SURELY_INSIDE => Verdict::Yes,
            SURELY_OUTSIDE.. => Verdict::No,
            _ => Verdict::Unsure,
        };
    }
    match [first, second].map(|it| Geometry.footprint(it).0.extent) {
        [Extent::Box(a), Extent::Box(b)] if !planar_reach(a, radius).covers(&b) => Verdict::No,
        _ => Verdict::Unsure,
    }
}
