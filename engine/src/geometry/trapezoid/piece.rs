//! A trapezoid given by the lines of its sides, so that a polygon's edges need no cutting.

use bytemuck::{Pod, Zeroable};
use geo_types::Coord;

use super::Line;
use crate::geometry::{BBox, Bounds};

/// The closed set between two heights and two lines, which do not cross between those heights.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Piece {
    pub bottom: f64,
    pub top: f64,
    pub left: Line,
    pub right: Line,
}

impl Piece {
    pub fn rectangle(left: f64, bottom: f64, right: f64, top: f64) -> Self {
        Self { bottom, top, left: Line::vertical(left), right: Line::vertical(right) }
    }

    pub fn of_box(bbox: &BBox) -> Self {
        Self::rectangle(bbox.xmin.into(), bbox.ymin.into(), bbox.xmax.into(), bbox.ymax.into())
    }

    /// The narrower of the points' box, and the band that holds them all along the line from a
    /// lowest to a highest. Rounding may leave a point a few units in the last place outside.
    pub fn around(points: impl Iterator<Item = Coord> + Clone) -> Self {
        let mut bounds = Bounds::EMPTY;
        let mut axis = Line { x0: 0.0, y0: f64::INFINITY, x1: 0.0, y1: f64::NEG_INFINITY };
        for point @ Coord { x, y } in points.clone() {
            if y < axis.y0 {
                (axis.x0, axis.y0) = (x, y);
            }
            if y > axis.y1 {
                (axis.x1, axis.y1) = (x, y);
            }
            bounds = bounds.union(&Bounds::at(point));
        }
        let Bounds { min, max } = bounds;
        let upright = Self::rectangle(min.x, min.y, max.x, max.y);
        if min.y == max.y {
            return upright;
        }
        let offsets = points.map(|point| point.x - axis.rough_x_at(point.y));
        let (left, right) =
            offsets.fold((0.0, 0.0), |(left, right), it| (it.min(left), it.max(right)));
        if right - left < max.x - min.x {
            Self { left: axis.shifted(left), right: axis.shifted(right), ..upright }
        } else {
            upright
        }
    }

    #[must_use]
    pub fn widened(&self, by: f64) -> Self {
        Self { left: self.left.shifted(-by), right: self.right.shifted(by), ..*self }
    }

    /// Bottom left, top left, bottom right and top right, in plain floating point.
    pub fn rough_corners(&self) -> [Coord; 4] {
        let Self { bottom, top, left, right } = *self;
        [(left, bottom), (left, top), (right, bottom), (right, top)]
            .map(|(line, y)| Coord { x: line.rough_x_at(y), y })
    }

    pub fn meets(&self, other: &Self) -> bool {
        let (low, high) = (self.bottom.max(other.bottom), self.top.min(other.top));
        // Sides are straight, so what is apart at both ends in the same way is apart throughout.
        let is_left_of = |a: &Self, b: &Self| {
            a.right.compare_at(&b.left, low).is_lt() && a.right.compare_at(&b.left, high).is_lt()
        };
        low <= high && !is_left_of(self, other) && !is_left_of(other, self)
    }
}
