//! Tells on which side of a line or ring a ray leaves one of its vertices.

use geo_types::Coord;

use super::shape::PlanarShape;
use crate::geometry::Kind;
use crate::geometry::orientation::{dot, orientation};
use crate::refine::kernels::Edge;

/// The neighbours of a point along a chain. A line's end lacks one.
#[derive(Clone, Copy)]
pub struct Corner {
    pub at: Coord,
    pub before: Option<Coord>,
    pub after: Option<Coord>,
}

/// Where a ray from a corner's point goes.
#[derive(Clone, Copy, PartialEq)]
pub enum Heading {
    Backward,
    Forward,
    Left,
    Right,
    /// Along neither arm of a line's end.
    Away,
}

impl Corner {
    pub fn reversed(self) -> Self {
        Self { at: self.at, before: self.after, after: self.before }
    }

    pub fn is_end(&self) -> bool {
        self.before.is_none() || self.after.is_none()
    }

    /// The heading of the ray towards `target`. The corner must not fold back on itself.
    pub fn heading(&self, target: Coord, slack: f64) -> Option<Heading> {
        // On a shared border, the target is one of the corner's own neighbours.
        if Some(target) == self.before {
            return Some(Heading::Backward);
        } else if Some(target) == self.after {
            return Some(Heading::Forward);
        }
        let sign = |arm, point| Some(orientation(self.at, arm, point, slack)?.sign);
        for (arm, heading) in [(self.before, Heading::Backward), (self.after, Heading::Forward)] {
            if let Some(arm) = arm
                && dot(arm - self.at, target - self.at) > 0.0
                && sign(arm, target)? == 0
            {
                return Some(heading);
            }
        }
        let (Some(before), Some(after)) = (self.before, self.after) else {
            return Some(Heading::Away);
        };
        let (left_of_entry, left_of_exit) = (sign(before, target)? < 0, sign(after, target)? > 0);
        let turns_left = sign(after, before)? > 0;
        let is_left =
            if turns_left { left_of_entry && left_of_exit } else { left_of_entry || left_of_exit };
        Some(if is_left { Heading::Left } else { Heading::Right })
    }
}

impl PlanarShape<'_> {
    /// Whether this edge is the one to report a contact at one of its points. A vertex lies on two
    /// edges, and counts for the one that starts there, or for the last edge of an open line.
    #[inline(always)]
    pub fn reports(&self, edge: &Edge, point: Coord) -> bool {
        point != edge.to
            || self.kind() == Kind::Lines && {
                let chain = &self.outline().chains[edge.chain];
                let path = self.path(chain);
                point == path.vertex(chain.vertices as usize - 1) && point != path.vertex(0)
            }
    }

    /// The corner at a point that the edge reports.
    pub fn corner(&self, edge: &Edge, at: Coord) -> Corner {
        let before = if at == edge.from { self.vertex_before(edge) } else { Some(edge.from) };
        Corner { at, before, after: (at != edge.to).then_some(edge.to) }
    }

    /// Skips repeated vertices, and goes round a closed chain.
    fn vertex_before(&self, edge: &Edge) -> Option<Coord> {
        let chain = &self.outline().chains[edge.chain];
        let (path, last) = (self.path(chain), chain.vertices as usize - 1);
        let find_in = |indexes: std::ops::Range<usize>| {
            indexes.rev().map(|index| path.vertex(index)).find(|&vertex| {
                self.context.tick();
                vertex != edge.from
            })
        };
        find_in(0..edge.index)
            .or_else(|| (path.vertex(0) == path.vertex(last)).then(|| find_in(0..last))?)
    }
}
