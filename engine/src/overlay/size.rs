//! The area or length of a whole shape, by which the error of an overlay is judged.

use geo_types::{Coord, Line};

use super::arithmetic::Sum;
use crate::geometry::orientation::{cross, point_distance};
use crate::geometry::{Chain, Kind, Role};
use crate::refine::prepare::PlanarShape;

/// The share of a shape's size by which an answer may be off.
const TOLERANCE: f64 = 1e-9;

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
    let known = &shape.prepared.least_size;
    known.get().unwrap_or_else(|| {
        let size = shape.outline().chains.iter().map(|chain| least_of_chain(shape, chain)).sum();
        known.set(Some(size));
        size
    })
}

/// A hole's size is negative.
fn least_of_chain(shape: &PlanarShape, chain: &Chain) -> f64 {
    let path = shape.path(chain);
    let edges = path.edges().inspect(|_| shape.context.tick());
    if shape.kind() == Kind::Lines {
        return edges.map(|edge| point_distance(edge.start, edge.end)).sum();
    }
    let (origin, mut ring, mut radius) = (path.vertex(0), Shoelace::default(), 0.0_f64);
    for edge in edges {
        let start @ Coord { x, y } = edge.start - origin;
        ring.add(Line { start, end: edge.end - origin }, true);
        radius = radius.max(x.abs()).max(y.abs());
    }
    let sign = if chain.role == Role::Hole { -1.0 } else { 1.0 };
    sign * ring.area().abs() - ring.error(radius)
}
