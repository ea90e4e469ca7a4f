//! The trapezoid that the SQL type of that name stores.

use std::cmp::Ordering;

use bytemuck::{Pod, Zeroable};
use geo_types::Coord;

use super::{Line, Piece, compare};
use crate::geometry::Bounds;

/// A closed trapezoid with a horizontal top and bottom. This layout is the stored form.
///
/// One of zero height is the segment from its leftmost corner to its rightmost.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Trapezoid {
    pub bottom: f64,
    pub top: f64,
    pub bottom_left: f64,
    pub bottom_right: f64,
    pub top_left: f64,
    pub top_right: f64,
}

/// Why six numbers are no trapezoid.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Flaw {
    /// The number of this name is NaN or infinite.
    NotFinite(&'static str),
    TopBelowBottom,
    /// The sides cross at the `"bottom"` or at the `"top"`.
    CrossedSides(&'static str),
}

impl Trapezoid {
    const NAMES: [&str; 6] =
        ["bottom", "top", "bottom_left", "bottom_right", "top_left", "top_right"];

    /// Takes the numbers in the order of the fields.
    pub fn new(numbers: [f64; 6]) -> Result<Self, Flaw> {
        if let Some(at) = numbers.iter().position(|number| !number.is_finite()) {
            return Err(Flaw::NotFinite(Self::NAMES[at]));
        }
        match bytemuck::cast::<_, Self>(numbers) {
            it if it.top < it.bottom => Err(Flaw::TopBelowBottom),
            it if it.bottom_right < it.bottom_left => Err(Flaw::CrossedSides("bottom")),
            it if it.top_right < it.top_left => Err(Flaw::CrossedSides("top")),
            it => Ok(it),
        }
    }

    pub fn numbers(&self) -> [f64; 6] {
        bytemuck::cast(*self)
    }

    /// Infinite if it is too large for a double.
    pub fn area(&self) -> f64 {
        let half = |low: f64, high: f64| high / 2.0 - low / 2.0;
        let halves =
            [half(self.bottom_left, self.bottom_right), half(self.top_left, self.top_right)];
        // Halved differences cannot overflow, so a width of zero never meets an infinite height.
        halves.map(|width| width * half(self.bottom, self.top) * 2.0).iter().sum()
    }

    pub fn bounds(&self) -> Bounds {
        Bounds {
            min: Coord { x: self.bottom_left.min(self.top_left), y: self.bottom },
            max: Coord { x: self.bottom_right.max(self.top_right), y: self.top },
        }
    }

    pub fn piece(&self) -> Piece {
        let (bottom, top) = (self.bottom, self.top);
        if bottom == top {
            let Bounds { min, max } = self.bounds();
            return Piece::rectangle(min.x, bottom, max.x, top);
        }
        let side = |x0, x1| Line { x0, y0: bottom, x1, y1: top };
        let left = side(self.bottom_left, self.top_left);
        Piece { bottom, top, left, right: side(self.bottom_right, self.top_right) }
    }

    /// The answer is exact for the stored numbers.
    pub fn intersects(&self, other: &Self) -> bool {
        self.piece().meets(&other.piece())
    }

    /// The distinct corners, counterclockwise: one for a point, and two for a segment.
    pub fn corners(&self) -> Vec<Coord> {
        let Piece { bottom, top, left, right } = self.piece();
        let corners = [(left.x0, bottom), (right.x0, bottom), (right.x1, top), (left.x1, top)];
        let is_new = |&at: &usize| !corners[..at].contains(&corners[at]);
        (0..4).filter(is_new).map(|at| corners[at].into()).collect()
    }

    /// Compares two trapezoids field by field.
    pub fn order(&self, other: &Self) -> Ordering {
        let fields = self.numbers().into_iter().zip(other.numbers());
        fields.fold(Ordering::Equal, |order, (a, b)| order.then(compare(a, b)))
    }
}

impl Piece {
    /// Rounds each corner to the nearest double, which keeps left and right in order.
    pub fn rounded(&self) -> Trapezoid {
        let Self { bottom, top, left, right } = *self;
        Trapezoid {
            bottom,
            top,
            bottom_left: left.x_at(bottom),
            bottom_right: right.x_at(bottom),
            top_left: left.x_at(top),
            top_right: right.x_at(top),
        }
    }
}
