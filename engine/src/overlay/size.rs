//! The area or length of a whole shape, by which the error of an overlay is judged.

use geo_types::{Coord, Line};

use super::arithmetic::Sum;
use crate::geometry::orientation::{cross, point_distance};
use crate::geometry::{Kind, Role};
use crate::refine::prepare::PlanarShape;

/// The share of a shape's size by which an answer may be off.
pub const TOLERANCE: f64 = 1e-9;

/// Adds up the triangles that edges span with the origin.
#[derive(Default)]
pub struct Shoelace {
    twice_area: Sum,
    /// The sum of the edges' widths and heights, which bounds their length.
    way: f64,
}

impl Shoelace {
    pub fn add(&mut self, edge: Line, interior_on_left: bool) {
        let step = edge.delta();
        let term = cross(edge.start, step);
        self.twice_area.add(if interior_on_left { term } else { -term });
        self.way += step.x.abs() + step.y.abs();
    }

    pub fn area(&self) -> f64 {
        self.twice_area.value() / 2.0
    }

    /// Bounds the error for closed rings whose coordinates, up to `radius`, were rounded once.
    pub fn error(&self, radius: f64) -> f64 {
        2.0 * f64::EPSILON * radius * self.way
    }
}

/// Whether a part of the shape, measured with such an error, is good enough.
pub fn is_tolerable(error: f64, part: f64, shape: &PlanarShape) -> bool {
    // The whole is at least as large as the part, which mostly spares us measuring it.
    error <= TOLERANCE * (part - error).max(0.0) || error <= TOLERANCE * least_size(shape)
}

fn least_size(shape: &PlanarShape) -> f64 {
    let (size, error) = whole_size(shape);
    size - error
}

/// The area of polygons or the length of lines, and a bound on its error.
pub fn whole_size(shape: &PlanarShape) -> (f64, f64) {
    *shape.prepared.size.get_or_init(|| {
        let (mut size, mut error) = (Sum::default(), 0.0);
        for chain in &shape.outline().chains {
            let vertices = shape.path(chain).vertices().inspect(|_| shape.context.tick());
            if shape.kind() == Kind::Lines {
                vertices
                    .clone()
                    .zip(vertices.skip(1))
                    .for_each(|(a, b)| size.add(point_distance(a, b)));
            } else {
                let (area, own_error) = ring_area(vertices);
                size.add(if chain.role == Role::Hole { -area.abs() } else { area.abs() });
                error += own_error;
            }
        }
        (size.value(), error)
    })
}

/// The area of a closed ring, positive if that is counterclockwise, and a bound on its error.
pub fn ring_area(mut vertices: impl Iterator<Item = Coord>) -> (f64, f64) {
    let (origin, mut ring) = (vertices.next().unwrap_or_default(), Shoelace::default());
    let (mut start, mut radius) = (Coord::zero(), 0.0_f64);
    for end in vertices.map(|it| it - origin) {
        ring.add(Line { start, end }, true);
        (start, radius) = (end, radius.max(end.x.abs()).max(end.y.abs()));
    }
    (ring.area(), ring.error(radius))
}
