//! Where an edge crosses another, once it is nudged out of every special position.
//!
//! The edge is moved by (ε, ε²) for an infinitely small ε, and also by the opposite. After either
//! nudge no vertex lies on an edge, so two edges cross or are apart, and exact signs tell which.
//! This is Edelsbrunner and Mücke's simulation of simplicity. One nudge takes an edge to its left
//! and the other to its right, so together they see both sides of a shared border.

use std::cmp::Ordering;
use std::ops::BitXorAssign;

use geo_types::{Coord, Line};

use super::arithmetic::{twice_area, two_sum};
use crate::geometry::Bounds;
use crate::geometry::orientation::{dot, sign, signed_area};
use crate::refine::prepare::by_x_then_y;

/// A yes or no for each of the two nudges.
#[derive(Clone, Copy, PartialEq)]
pub struct Nudged([bool; 2]);

impl Nudged {
    pub const NEITHER: Self = Self([false; 2]);
    pub const BOTH: Self = Self([true; 2]);

    /// The same two answers, ordered as the left and then the right of an edge.
    pub fn beside(self, edge: Line) -> [bool; 2] {
        let [forth, back] = self.0;
        if nudge_side(edge) > 0 { [forth, back] } else { [back, forth] }
    }
}

impl BitXorAssign for Nudged {
    fn bitxor_assign(&mut self, other: Self) {
        self.0 = [self.0[0] ^ other.0[0], self.0[1] ^ other.0[1]];
    }
}

/// Where on an edge a crossing ends up as ε vanishes.
pub enum CrossingAt {
    Start,
    End,
    /// At this end of the other edge.
    Vertex(Coord),
    /// Between the ends of both edges.
    Between,
}

/// After which nudges `edge` crosses `other`, and where. `None` if after neither.
pub fn crossing(edge: Line, other: Line) -> Option<(Nudged, CrossingAt)> {
    let theirs = [side(edge, other.start), side(edge, other.end)];
    if theirs[0] == theirs[1] {
        return None;
    }
    let ours = [side(other, edge.start), side(other, edge.end)];
    let straddles = |sides: [i8; 2], tie: i8| {
        let [first, second] = sides.map(|side| if side == 0 { tie } else { side });
        first != second
    };
    let crosses = Nudged([1, -1].map(|nudge| {
        straddles(ours, nudge * nudge_side(other)) && straddles(theirs, -nudge * nudge_side(edge))
    }));
    let place = match (ours, theirs) {
        ([0, _], _) => CrossingAt::Start,
        ([_, 0], _) => CrossingAt::End,
        (_, [0, _]) => CrossingAt::Vertex(other.start),
        (_, [_, 0]) => CrossingAt::Vertex(other.end),
        _ => CrossingAt::Between,
    };
    (crosses != Nudged::NEITHER).then_some((crosses, place))
}

/// The offset from `origin` of a crossing between the ends, and a bound on its error.
///
/// The edges give the same point in either order, and it is as good when they are nearly parallel.
pub fn crossing_point(e: Line, f: Line, origin: Coord) -> (Coord, f64) {
    let rank = |edge: Line| (dot(edge.delta(), edge.delta()), edge.start.x, edge.start.y);
    let (short, long) = if rank(e) < rank(f) { (e, f) } else { (f, e) };
    let [before, after] = [short.start, short.end].map(|end| twice_area(long.start, long.end, end));
    // The two areas differ in sign, so nothing cancels.
    let point = (short.start - origin) + short.delta() * (before / (before - after));
    let size = |vector: Coord| vector.x.abs().max(vector.y.abs());
    (point, f64::EPSILON * (8.0 * size(short.delta()) + 2.0 * size(point)))
}

/// The same crossing as a vertex, and how far that may lie from the true one.
pub fn rounded_crossing(e: Line, f: Line) -> (Coord, f64) {
    let origin =
        if dot(e.delta(), e.delta()) < dot(f.delta(), f.delta()) { e.start } else { f.start };
    let (offset, error) = crossing_point(e, f, origin);
    // A crossing of a level or upright edge must stay on it.
    let [of_e, of_f] = [e, f].map(|it| Bounds::between(it.start, it.end));
    let round = |axis: fn(Coord) -> f64| {
        let (value, lost) = two_sum(axis(origin), axis(offset));
        (
            value.max(axis(of_e.min).max(axis(of_f.min))).min(axis(of_e.max).min(axis(of_f.max))),
            lost,
        )
    };
    let ((x, lost_x), (y, lost_y)) = (round(|it| it.x), round(|it| it.y));
    (Coord { x, y }, error + (lost_x * lost_x + lost_y * lost_y).sqrt())
}

/// The coordinate of a point that changes most along the edge, signed so that it grows.
pub fn along(edge: Line, point: Coord) -> f64 {
    let Coord { x, y } = edge.delta();
    if x.abs() >= y.abs() { point.x * x.signum() } else { point.y * y.signum() }
}

/// Orders the directions from a centre to two points counterclockwise. Straight down comes last.
pub fn by_angle(centre: Coord, a: Coord, b: Coord) -> Ordering {
    let goes_left = |to: Coord| by_x_then_y(&to, &centre).is_lt();
    goes_left(a).cmp(&goes_left(b)).then_with(|| 0.cmp(&side(Line::new(centre, a), b)))
}

/// Exactly 1 on the left of the edge's line, -1 on its right and 0 on it.
pub fn side(edge: Line, point: Coord) -> i8 {
    // Equal vertices are usual on a shared border, and would take the exact test's slow path.
    if point == edge.start || point == edge.end {
        return 0;
    }
    sign(signed_area(edge.start, edge.end, point))
}

/// The side of an edge to which the first nudge moves a point of it.
fn nudge_side(Line { start, end }: Line) -> i8 {
    if end.y < start.y || (end.y == start.y && end.x > start.x) { 1 } else { -1 }
}
