//! `ST_Intersection` of a polygon and a shape that lies well inside it, to the bit.
//!
//! GEOS finds no node on such a shape, and returns its vertices untouched. It may turn a ring around
//! and start it at another vertex, which changes the last bits of its area. How it does so differs
//! between versions, so the host must find out its `RingOrder` by trials.

use geo_types::Coord;

use crate::geometry::shape::build;
use crate::geometry::{Chain, Kind};
use crate::refine::predicates::relate;
use crate::refine::{Operand, Predicate, Refiner};
use crate::{Interrupts, alloc};

/// GEOS snaps vertices that are near each other if its first attempt fails. An edge that is longer
/// than this share of the coordinates is safe from that.
const SHORTEST_EDGE: f64 = 1e-9;

/// The size of a vertex without Z or M.
const FLAT: usize = 16;

/// One point, simple line or simple ring that has nothing in common with the polygon's boundary.
pub struct Enclosed {
    /// Which of the two arguments it is.
    argument: usize,
    kind: Kind,
    chain: Chain,
    is_counterclockwise: bool,
}

/// How a ring is written: whether it is reversed, and by how many vertices its start then moves on.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
struct Turn {
    is_reversed: bool,
    shift: isize,
}

/// How GEOS writes a ring, by its argument and by whether it is counterclockwise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RingOrder([[Turn; 2]; 2]);

impl Refiner {
    /// The shape that lies inside the other, if its vertices are certain to be the intersection's.
    pub fn enclosed(&mut self, a: Operand<'_>, b: Operand<'_>) -> Option<Enclosed> {
        let shapes = self.prepare(a, b)?;
        let argument = usize::from(!shapes[1].bounds().covers(shapes[0].bounds()));
        let (inner, outer) = (&shapes[argument], &shapes[1 - argument]);
        let &[chain] = &inner.outline().chains[..] else { return None };
        let is_flat = shapes.iter().all(|shape| shape.outline().stride == FLAT);
        if !is_flat
            || outer.kind() != Kind::Polygons
            || !relate::test(Predicate::ContainsProperly, outer, inner)?
        {
            return None;
        }
        outer.validity()?;
        let mut enclosed =
            Enclosed { argument, kind: inner.kind(), chain, is_counterclockwise: false };
        if inner.kind() == Kind::Points {
            return Some(enclosed);
        }
        let (path, validity) = (inner.path(&chain), inner.validity()?);
        let shortest = SHORTEST_EDGE * outer.bounds().magnitude();
        let is_closed = path.vertex(0) == path.vertex(chain.vertices as usize - 1);
        enclosed.is_counterclockwise = validity.interior_on_left.first() == Some(&true);
        let is_plain = validity.junctions.is_empty()
            && is_closed == (inner.kind() == Kind::Polygons)
            && path.edges().all(|edge| edge.dx().abs().max(edge.dy().abs()) > shortest);
        is_plain.then_some(enclosed)
    }
}

impl Enclosed {
    /// The intersection as PostGIS stores it. `shapes` are the two that this was found in.
    pub fn intersection(&self, shapes: [&[u8]; 2], order: &RingOrder) -> Vec<u8> {
        let bytes = shapes[self.argument];
        let (path, count) = (self.chain.path(bytes, FLAT), self.chain.vertices as isize);
        let turn = order.0[self.argument][usize::from(self.is_counterclockwise)];
        let source = |at: isize| match self.kind {
            Kind::Polygons if turn.is_reversed => (-at - turn.shift).rem_euclid(count - 1),
            Kind::Polygons => (at + turn.shift).rem_euclid(count - 1),
            Kind::Lines | Kind::Points => at,
        };
        let vertices = alloc::collect((0..count).map(|at| path.vertex(source(at) as usize)));
        let mut result = build::stored(self.kind, &vertices);
        result[..3].copy_from_slice(&bytes[..3]);
        result
    }
}

impl RingOrder {
    /// The one under which every trial comes out as it does from `intersection`, if there is one.
    pub fn agreeing_with(
        mut intersection: impl FnMut([&[u8]; 2]) -> Option<Vec<u8>>,
    ) -> Option<Self> {
        let all = [false, true].map(|it| [0, 1, -1].map(|shift| Turn { is_reversed: it, shift }));
        let mut left = [[(); 2]; 2].map(|row| row.map(|()| all.concat()));
        let mut refiner = Refiner::new(Interrupts::NONE);
        for trial in trials() {
            let shapes = trial.each_ref().map(Vec::as_slice);
            let [a, b] = shapes.map(|bytes| Operand { bytes, prepared: None });
            let (enclosed, theirs) = (refiner.enclosed(a, b)?, intersection(shapes)?);
            left[enclosed.argument][usize::from(enclosed.is_counterclockwise)]
                .retain(|&turn| enclosed.intersection(shapes, &Self([[turn; 2]; 2])) == theirs);
        }
        let [[a, b], [c, d]] = left.map(|row| row.map(|mut turns| turns.pop()));
        Some(Self([[a?, b?], [c?, d?]]))
    }
}

/// Each kind of shape in a rectangle or a triangle, as either argument and in either direction. The
/// rings start at different corners, so that a GEOS that sorts vertices matches no `RingOrder`.
fn trials() -> impl Iterator<Item = [Vec<u8>; 2]> {
    let corner = |step: usize, corners: usize| {
        let angle = std::f64::consts::TAU * (step % corners) as f64 / corners as f64;
        Coord { x: (angle + 0.1).cos(), y: (angle + 0.1).sin() }
    };
    let rectangle = [(-2., -3.), (-2., 3.), (2., 3.), (2., -3.), (-2., -3.)].map(Coord::from);
    let triangle = [(-9., -2.), (9., -3.), (0., 9.), (-9., -2.)].map(Coord::from);
    let (ring, line) = (Kind::Polygons, Kind::Lines);
    let inner = [(ring, 5), (ring, 8), (line, 2), (line, 4), (Kind::Points, 1)];
    (0..4 * inner.len()).map(move |trial| {
        let (kind, count) = inner[trial / 4];
        let corners = if kind == ring { count - 1 } else { 7 };
        let mut vertices: Vec<_> = (0..count).map(|at| corner(trial + at, corners)).collect();
        if trial % 2 == 1 {
            vertices.reverse();
        }
        let outer: &[Coord] = if trial / 4 % 2 == 0 { &rectangle } else { &triangle };
        let mut pair = [build::stored(kind, &vertices), build::stored(ring, outer)];
        pair.rotate_left(trial / 2 % 2);
        pair
    })
}
