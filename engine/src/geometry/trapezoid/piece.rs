//! A trapezoid given by the lines of its sides, so that a polygon's edges need no cutting.

use bytemuck::{Pod, Zeroable};

use super::line::Line;
use crate::geometry::bbox::BBox;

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

    #[inline]
    pub fn meets(&self, other: &Self) -> bool {
        let (low, high) = (self.bottom.max(other.bottom), self.top.min(other.top));
        // Sides are straight, so what is apart at both ends in the same way is apart throughout.
        let is_left_of = |a: &Self, b: &Self| {
            a.right.compare_at(&b.left, low).is_lt() && a.right.compare_at(&b.left, high).is_lt()
        };
        low <= high && !is_left_of(self, other) && !is_left_of(other, self)
    }
}
