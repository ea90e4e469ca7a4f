//! `ST_Distance` from a point, to the bit.
//!
//! PostGIS takes the least of one rounded distance for each edge. We compute that distance by the same
//! steps, but only for the edges that can be the nearest. The steps differ between versions, and a
//! compiler may fuse them, so the host must find out which `Formula` its PostGIS agrees with, if any.

use std::cell::Cell;

use fearless_simd::dispatch;
use geo_types::Coord;

use super::kernels::{Edge, EdgeRun};
use super::predicates::squared_distances;
use super::prepare::{PlanarShape, Reuse, is_moderate};
use super::{Location, Operand, Predicate, Refiner, Verdict};
use crate::Interrupts;
use crate::geometry::orientation::{cross, dot, point_distance, slack};
use crate::geometry::{Bounds, Kind, Role, lesser, shape};
use crate::index::Hits;
use crate::index::frontier::Frontier;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Measure {
    Exactly(f64),
    /// Certainly greater than the reach that was asked for.
    Beyond,
    /// Only PostGIS can tell.
    Unsure,
}

/// How to measure to an edge whose nearest point is between its ends.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Formula {
    /// The distance to the foot of the perpendicular, as in PostGIS 3.3.
    #[default]
    Foot,
    /// The height of the triangle, as in 3.5.
    Height,
    /// The height, but the foot on a level or upright edge, as in 3.6.
    HeightIfSlanted,
}

impl Formula {
    pub const ALL: [Self; 3] = [Self::Foot, Self::Height, Self::HeightIfSlanted];

    /// One by which every trial comes out as it does from `distance`, if there is one.
    pub fn agreeing_with(mut distance: impl FnMut([&[u8]; 2]) -> Option<f64>) -> Option<Self> {
        let (mut refiner, mut formulas) = (Refiner::new(Interrupts::NONE), Self::ALL.to_vec());
        for trial in Self::trials() {
            let shapes = trial.each_ref().map(Vec::as_slice);
            let theirs = distance(shapes)?;
            formulas.retain(|&formula| {
                let [a, b] = shapes.map(|bytes| Operand { bytes, prepared: None });
                refiner.measure(a, b, f64::INFINITY, formula) == Measure::Exactly(theirs)
            });
        }
        formulas.pop()
    }

    /// A point, and a point or an edge that passes by it: slanted, level or upright. The numbers have
    /// full mantissas, so that two ways of measuring round differently on many of the pairs.
    pub fn trials() -> impl Iterator<Item = [Vec<u8>; 2]> {
        (0..96_u32).map(|trial| {
            let number = |at: u32| (f64::from(6 * trial + at + 2).ln() * 1e3).fract();
            let point = Coord { x: number(0), y: number(1) };
            let from = Coord { x: -1.0 - number(2), y: -1.0 - number(3) };
            let to = Coord { x: 1.0 + number(4), y: 1.0 + number(5) };
            let other: &[Coord] = match trial % 4 {
                0 => &[from],
                1 => &[from, to],
                2 => &[from, Coord { y: from.y, ..to }],
                _ => &[from, Coord { x: from.x, ..to }],
            };
            [&[point], other].map(shape::build::geometry)
        })
    }

    fn distance(self, point: Coord, edge: &Edge) -> f64 {
        let (direction, offset) = (edge.to - edge.from, point - edge.from);
        let squared_length = dot(direction, direction);
        let (along, area) = (dot(offset, direction) / squared_length, cross(direction, offset));
        let is_slanted = direction.x != 0.0 && direction.y != 0.0;
        let nearest = if along >= 1.0 {
            edge.to
        } else if along < 0.0 || !edge.has_length() {
            edge.from
        } else if area == 0.0 {
            point
        } else if self == Self::Height || (self == Self::HeightIfSlanted && is_slanted) {
            return (area / squared_length).abs() * squared_length.sqrt();
        } else {
            edge.from + direction * along
        };
        point_distance(point, nearest)
    }
}

impl Refiner {
    /// Answers `ST_Distance(a, b)` for two values of the same SRID.
    pub fn measure(&mut self, a: Operand, b: Operand, reach: f64, formula: Formula) -> Measure {
        let (point, other) = match (shape::point(a.bytes), shape::point(b.bytes)) {
            (Some(a), Some(b)) => {
                // PostGIS makes NULL of what is not below this.
                let distance = Some(point_distance(a, b)).filter(|&it| it < f64::from(f32::MAX));
                return distance.map_or(Measure::Unsure, Measure::Exactly);
            }
            (Some(point), None) => (point, b),
            (None, Some(point)) => (point, a),
            (None, None) => {
                let is_beyond = self.test(Predicate::DWithin(reach), a, b) == Verdict::No;
                return if is_beyond { Measure::Beyond } else { Measure::Unsure };
            }
        };
        let shape = other.in_plane(&mut self.scratch[0], Reuse::OneProbe, &self.context);
        let shape = shape.filter(|_| is_moderate(point));
        let measure =
            shape.and_then(|it| from_point(point, &it, reach, formula, &mut self.frontier));
        measure.unwrap_or(Measure::Unsure)
    }
}

/// The edges of a run that are at most `slack` farther than the nearest.
#[inline(always)]
fn nearest_edges(point: Coord, run: &EdgeRun, slack: f64) -> Hits {
    let squares = squared_distances(point, run);
    let least = squares.into_iter().fold(f64::MAX, lesser);
    let limit = (least.sqrt() + slack).powi(2);
    Hits(squares.iter().enumerate().map(|(edge, &it)| u32::from(it <= limit) << edge).sum())
}

fn from_point(
    point: Coord,
    shape: &PlanarShape,
    reach: f64,
    formula: Formula,
    frontier: &mut Frontier,
) -> Option<Measure> {
    if shape.kind() == Kind::Polygons {
        match shape.locate(point)? {
            Location::Inside => return Some(Measure::Exactly(0.0)),
            Location::Boundary => return None,
            Location::Outside => (),
        }
    }
    let slack = shape.outline().slack.max(slack(Bounds::at(point).magnitude()));
    let (to_any, to_hole) = (Cell::new(f64::INFINITY), Cell::new(f64::INFINITY));
    let visit = |run: &EdgeRun| {
        let start =
            if run.id.first == 0 { point_distance(point, run.path.vertex(0)) } else { f64::MAX };
        let near = dispatch!(shape.context.level, _ => nearest_edges(point, run, 2.0 * slack));
        let to_edges = near.map(|edge| formula.distance(point, &run.edge(edge)));
        let least = to_edges.fold(start, lesser);
        to_any.update(|so_far| so_far.min(least));
        if shape.outline().chains[run.id.chain as usize].role == Role::Hole {
            to_hole.update(|so_far| so_far.min(least));
        }
    };
    let tree = &shape.prepared.tree;
    if tree.is_built() {
        let reach = || reach.min(to_any.get()) + 2.0 * slack;
        dispatch!(shape.context.level, simd => {
            tree.visit_nearest(simd, frontier, point, reach, |id| visit(&shape.run(id)));
        });
    } else {
        shape.for_each_run(visit);
    }
    if to_any.get() > reach + slack {
        return Some(Measure::Beyond);
    }
    // PostGIS measures to only the ring that it takes to be nearest.
    let is_certain = !shape.outline().has_holes
        || (to_hole.get() > to_any.get() + slack && shape.validity().is_some());
    is_certain.then_some(Measure::Exactly(to_any.get()))
}
