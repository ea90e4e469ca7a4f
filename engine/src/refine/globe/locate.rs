//! Whether a place lies in a polygon, by the edges between it and PostGIS's place outside.

use std::ops::ControlFlow::{Break, Continue};

use super::margins::{CLEARANCE, FAR, LEAST_SLANT, OVERSHOOT};
use super::region::PolygonBox;
use super::shape::GlobeShape;
use super::tree::BallNode;
use crate::geometry::Role;
use crate::geometry::globe::{Arc, Ball, Vector};

/// More than the difference between PostGIS's box of a member and ours.
const BOX_ROUNDING: f64 = 1e-14;

impl GlobeShape<'_> {
    /// Whether any polygon holds the place. It is certain only for a place that is clear of the edges.
    pub fn holds(&self, place: Vector) -> Option<bool> {
        let polygons = &self.prepared.polygons;
        let is_around = |polygon: &&PolygonBox| polygon.bounds.holds(place, FAR);
        if any(polygons.iter().filter(is_around), |it| self.polygon_holds(it, place))? {
            return Some(true);
        }
        // PostGIS's cached test ignores the members' boxes, so the other members must agree too.
        let whole = self.prepared.multipolygon.iter().filter(is_around);
        let mut others = polygons.iter().filter(|it| !is_around(it)).chain(whole);
        others.all(|it| self.crossings(it, place).is_some_and(|[a, b]| a == b)).then_some(false)
    }

    pub fn polygon_holds(&self, polygon: &PolygonBox, place: Vector) -> Option<bool> {
        match self.crossings(polygon, place)? {
            [true, false] => polygon.bounds.holds(place, -BOX_ROUNDING).then_some(true),
            // In a hole but outside its shell, PostGIS says inside if cached, and otherwise not.
            [false, true] => None,
            _ => Some(false),
        }
    }

    /// Whether the arc from the place to `region.outside` crosses an odd number of the shells'
    /// edges, and of the holes'.
    fn crossings(&self, region: &PolygonBox, place: Vector) -> Option<[bool; 2]> {
        self.context.tick();
        let way = Arc::new(place, region.outside);
        if !(10.0 * FAR..1.8).contains(&way.chord()) {
            return None;
        }
        let is_passed = |ball: &Ball| {
            (way.side(ball.centre).abs() <= ball.radius + FAR) & way.ball.is_within(FAR, ball)
        };
        let mut is_odd = [false; 2];
        let mut count = |run: usize| {
            let run = &self.prepared.runs[run];
            let Some(crosses) = crosses_oddly(&way, self.vertices(run)) else { return Break(()) };
            is_odd[usize::from(run.role == Role::Hole)] ^= crosses;
            Continue(())
        };
        let (tree, runs) = (&self.prepared.tree, &region.runs);
        let is_doubtful = is_passed(&region.ball)
            && tree.visit(BallNode::above(runs), runs, &is_passed, &mut count).is_break();
        (!is_doubtful).then_some(is_odd)
    }
}

fn crosses_oddly(way: &Arc, vertices: impl Iterator<Item = Vector>) -> Option<bool> {
    let (mut is_odd, mut last) = (false, None::<(Vector, f64)>);
    for to in vertices {
        let side = way.side(to);
        if side.abs() < OVERSHOOT && (side.abs() < CLEARANCE || to.is_within(OVERSHOOT, way.from)) {
            return None;
        }
        if let Some((from, _)) = last.replace((to, side)).filter(|it| it.1 * side < 0.0) {
            let edge = Arc::new(from, to);
            let [near, far] = [way.from, way.to].map(|end| edge.side(end));
            if near.abs().min(far.abs()) < CLEARANCE || edge.slant(way) < LEAST_SLANT {
                return None;
            }
            is_odd ^= near * far < 0.0;
        }
    }
    Some(is_odd)
}

/// Like SQL's `OR`, with None for unknown: one certain yes outweighs all doubts.
pub fn any<T>(
    items: impl IntoIterator<Item = T>,
    mut test: impl FnMut(T) -> Option<bool>,
) -> Option<bool> {
    let mut answer = Some(false);
    for item in items {
        match test(item) {
            Some(true) => return Some(true),
            Some(false) => (),
            None => answer = None,
        }
    }
    answer
}
