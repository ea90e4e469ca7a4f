//! Overlays whose bits are certain without GEOS.
//!
//! That is so where the result is empty, or is one of the shapes with no node on it: the intersection
//! of a polygon and a shape that lies well inside it, and the difference of shapes that are apart.
//!
//! GEOS returns the vertices of such a shape untouched. It may turn a ring around and start it at
//! another vertex, which changes the last bits of its area. How it does so differs between versions,
//! so the host must find out its `RingOrder` by trials.

use geo_types::Coord;

use super::operation::Operation;
use crate::geometry::shape::build;
use crate::geometry::{Chain, Kind};
use crate::refine::predicates::{intersects, relate};

use crate::refine::{Operand, Predicate, Refiner};
use crate::{Interrupts, alloc};

/// GEOS snaps vertices that are near each other if its first attempt fails. An edge that is longer
/// than this share of the coordinates is safe from that.
const SHORTEST_EDGE: f64 = 1e-9;

/// The size of a vertex without Z or M.
const FLAT: usize = 16;

pub enum CertainResult {
    Empty(Kind),
    Untouched(Untouched),
}

/// One point, simple line or simple ring that has nothing in common with the polygon's boundary.
pub struct Untouched {
    /// Which of the two arguments it is.
    argument: usize,
    /// Which of two ways through GEOS the pair takes, each of which may write rings in its own manner.
    way: usize,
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

/// How GEOS writes a ring, by the way that it takes and by whether it is counterclockwise.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct RingOrder([[Turn; 2]; 2]);

impl Refiner {
    /// The result of an overlay, if its bits are certain.
    pub fn certain(
        &mut self,
        operation: Operation,
        a: Operand<'_>,
        b: Operand<'_>,
    ) -> Option<CertainResult> {
        let shapes = self.prepare(a, b)?;
        let is_second =
            operation == Operation::Intersection && !shapes[1].bounds().covers(shapes[0].bounds());
        let argument = usize::from(is_second);
        let (inner, outer) = (&shapes[argument], &shapes[1 - argument]);
        if outer.kind() != Kind::Polygons || shapes.iter().any(|it| it.outline().stride != FLAT) {
            return None;
        }
        let is_simple = inner.outline().chains.len() == 1;
        let way = match operation {
            Operation::Intersection => (is_simple
                && relate::test(Predicate::ContainsProperly, outer, inner)?)
            .then_some(argument)?,
            // The borders can meet only at vertices of the two shapes, so GEOS rounds nothing.
            Operation::Difference
                if outer.bounds().covers(inner.bounds())
                    && relate::test(Predicate::Covers, outer, inner)? =>
            {
                outer.validity()?;
                let is_sound = inner.kind() == Kind::Points || inner.validity().is_some();
                return is_sound.then_some(CertainResult::Empty(inner.kind()));
            }
            Operation::Difference => {
                let do_boxes_meet = outer.bounds().meets(inner.bounds());
                (is_simple && !intersects::intersects(inner, outer)?)
                    .then_some(do_boxes_meet.into())?
            }
            Operation::SymDifference | Operation::Union => return None,
        };
        outer.validity()?;
        let (kind, chain) = (inner.kind(), inner.outline().chains[0]);
        let mut untouched = Untouched { argument, way, kind, chain, is_counterclockwise: false };
        if kind == Kind::Points {
            return Some(CertainResult::Untouched(untouched));
        }
        let (path, validity) = (inner.path(&chain), inner.validity()?);
        let shortest = SHORTEST_EDGE * outer.bounds().union(inner.bounds()).magnitude();
        let is_closed = path.vertex(0) == path.vertex(chain.vertices as usize - 1);
        untouched.is_counterclockwise = validity.interior_on_left.first() == Some(&true);
        let is_plain = validity.junctions.is_empty()
            && is_closed == (kind == Kind::Polygons)
            && path.edges().all(|edge| edge.dx().abs().max(edge.dy().abs()) > shortest);
        is_plain.then_some(CertainResult::Untouched(untouched))
    }
}

impl CertainResult {
    /// The result as PostGIS stores it. `shapes` are the two that it was found for.
    pub fn stored(&self, shapes: [&[u8]; 2], order: &RingOrder) -> Vec<u8> {
        let mut result = match *self {
            Self::Empty(kind) => build::empty(kind),
            Self::Untouched(Untouched { argument, way, kind, chain, is_counterclockwise }) => {
                let (path, count) = (chain.path(shapes[argument], FLAT), chain.vertices as isize);
                let turn = order.0[way][usize::from(is_counterclockwise)];
                let source = |at: isize| match kind {
                    Kind::Polygons if turn.is_reversed => (-at - turn.shift).rem_euclid(count - 1),
                    Kind::Polygons => (at + turn.shift).rem_euclid(count - 1),
                    Kind::Lines | Kind::Points => at,
                };
                build::stored(
                    kind,
                    &alloc::collect((0..count).map(|at| path.vertex(source(at) as usize))),
                )
            }
        };
        result[..3].copy_from_slice(&shapes[0][..3]);
        result
    }
}

impl RingOrder {
    /// The one under which every trial comes out as it does from `overlay`, if there is one.
    pub fn agreeing_with(
        operation: Operation,
        mut overlay: impl FnMut([&[u8]; 2]) -> Option<Vec<u8>>,
    ) -> Option<Self> {
        let all = [false, true].map(|it| [0, 1, -1].map(|shift| Turn { is_reversed: it, shift }));
        let mut left = [[(); 2]; 2].map(|row| row.map(|()| all.concat()));
        let mut refiner = Refiner::new(Interrupts::NONE);
        for trial in trials(operation) {
            let shapes = trial.each_ref().map(Vec::as_slice);
            let [a, b] = shapes.map(|bytes| Operand { bytes, prepared: None });
            let (ours, theirs) = (refiner.certain(operation, a, b)?, overlay(shapes)?);
            let turns = match &ours {
                CertainResult::Untouched(it) => {
                    &mut left[it.way][usize::from(it.is_counterclockwise)]
                }
                CertainResult::Empty(_) => &mut left[0][0],
            };
            turns.retain(|&turn| ours.stored(shapes, &Self([[turn; 2]; 2])) == theirs);
        }
        let [[a, b], [c, d]] = left.map(|row| row.map(|mut turns| turns.pop()));
        Some(Self([[a?, b?], [c?, d?]]))
    }
}

/// Each kind of shape, in either direction. It lies in a rectangle or a triangle, as either argument of
/// an intersection. For a difference it lies in those too, and beside and far from another triangle.
/// The rings start at different corners, so that a GEOS that sorts vertices matches no `RingOrder`.
fn trials(operation: Operation) -> impl Iterator<Item = [Vec<u8>; 2]> {
    let corner = |step: usize, corners: usize| {
        let angle = std::f64::consts::TAU * (step % corners) as f64 / corners as f64;
        Coord { x: (angle + 0.1).cos(), y: (angle + 0.1).sin() }
    };
    let others: [&[(f64, f64)]; 4] = [
        &[(-2., -3.), (-2., 3.), (2., 3.), (2., -3.), (-2., -3.)],
        &[(-9., -2.), (9., -3.), (0., 9.), (-9., -2.)],
        &[(-2., 9.), (9., -2.), (9., 9.), (-2., 9.)],
        &[(5., 5.), (9., 5.), (9., 9.), (5., 5.)],
    ];
    let (ring, line) = (Kind::Polygons, Kind::Lines);
    let inner = [(ring, 5), (ring, 8), (line, 2), (line, 4), (Kind::Points, 1)];
    (0..8 * inner.len()).map(move |trial| {
        let ((kind, count), variant) = (inner[trial / 8], trial / 2 % 4);
        let corners = if kind == ring { count - 1 } else { 7 };
        let mut vertices: Vec<_> = (0..count).map(|at| corner(trial + at, corners)).collect();
        if trial % 2 == 1 {
            vertices.reverse();
        }
        let (other, argument) = match operation {
            Operation::Intersection => (variant / 2, variant % 2),
            _ => (variant, 0),
        };
        // GEOS returns the only member of a multipolygon as a polygon.
        let own = if count == 8 {
            build::multipolygon(0, &[vec![vertices]])
        } else {
            build::stored(kind, &vertices)
        };
        let other = Vec::from_iter(others[other].iter().map(|&it| Coord::from(it)));
        let mut pair = [own, build::stored(ring, &other)];
        pair.rotate_left(argument);
        pair
    })
}
