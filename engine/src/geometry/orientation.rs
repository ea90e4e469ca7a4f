//! Which side of a line a point is on, and how far that can be trusted.

use geo_types::Coord;

/// The distance within which rounding may decide an answer of PostGIS or GEOS, for coordinates
/// up to `magnitude`: some hundred units in the last place.
pub fn slack(magnitude: f64) -> f64 {
    magnitude * (256.0 * f64::EPSILON)
}

pub fn cross(u: Coord, v: Coord) -> f64 {
    u.x * v.y - u.y * v.x
}

pub fn dot(u: Coord, v: Coord) -> f64 {
    u.x * v.x + u.y * v.y
}

pub fn point_distance(a: Coord, b: Coord) -> f64 {
    dot(b - a, b - a).sqrt()
}

#[derive(Clone, Copy)]
pub struct Orientation {
    /// Exactly 1 on the left, -1 on the right and 0 on the line.
    pub sign: i8,
    /// The point is farther from the line than the slack.
    pub clear: bool,
}

/// The side of `point` from the line through `from` and `to`, if GEOS is sure to agree.
pub fn orientation(from: Coord, to: Coord, point: Coord, slack: f64) -> Option<Orientation> {
    let direction = to - from;
    let area = cross(direction, point - from);
    if area.abs() > slack * (direction.x.abs() + direction.y.abs()) {
        Some(Orientation { sign: sign(area), clear: true })
    } else if point == from || point == to {
        Some(Orientation { sign: 0, clear: false })
    } else {
        exact_sign(from, to, point).map(|sign| Orientation { sign, clear: false })
    }
}

/// GEOS works with 106 bits. That is exact when the differences of the coordinates fit a double,
/// and otherwise good for all but the very smallest areas.
#[cold]
fn exact_sign(from: Coord, to: Coord, point: Coord) -> Option<i8> {
    let area = signed_area(from, to, point);
    let (u, v) = (to - from, point - to);
    let terms = (u.x * v.y).abs() + (u.y * v.x).abs();
    let trusted = area.abs() >= 1e-28 * terms
        || (subtracts_exactly(to, from) && subtracts_exactly(point, to));
    trusted.then(|| sign(area))
}

/// About twice the area of a triangle. Its sign is exact, and positive if `c` is on the left.
pub fn signed_area(a: Coord, b: Coord, c: Coord) -> f64 {
    let [a, b, c] = [a, b, c].map(|Coord { x, y }| robust::Coord { x, y });
    robust::orient2d(a, b, c)
}

/// Whether `cross(u, v)` is zero with no rounding, however a compiler fuses its operations.
pub fn is_plainly_parallel(u: Coord, v: Coord) -> bool {
    let product = u.x * v.y;
    u.x.mul_add(v.y, -product) == 0.0 && u.y.mul_add(v.x, -product) == 0.0
}

fn subtracts_exactly(a: Coord, b: Coord) -> bool {
    let difference = a - b;
    a - difference == b && difference + b == a
}

pub fn sign(value: f64) -> i8 {
    i8::from(value > 0.0) - i8::from(value < 0.0)
}
