//! Double-precision bounding boxes.

use geo_types::Coord;

use super::bbox::{greater, lesser};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Bounds {
    pub min: Coord,
    pub max: Coord,
}

impl Default for Bounds {
    fn default() -> Self {
        Self::EMPTY
    }
}

impl Bounds {
    /// The identity of `union`.
    pub const EMPTY: Self = Self {
        min: Coord { x: f64::INFINITY, y: f64::INFINITY },
        max: Coord { x: f64::NEG_INFINITY, y: f64::NEG_INFINITY },
    };

    /// Holds every finite point.
    pub const FINITE: Self =
        Self { min: Coord { x: f64::MIN, y: f64::MIN }, max: Coord { x: f64::MAX, y: f64::MAX } };

    pub fn at(point: Coord) -> Self {
        Self { min: point, max: point }
    }

    pub fn between(a: Coord, b: Coord) -> Self {
        Self::at(a).union(&Self::at(b))
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self {
            min: Coord { x: lesser(self.min.x, other.min.x), y: lesser(self.min.y, other.min.y) },
            max: Coord { x: greater(self.max.x, other.max.x), y: greater(self.max.y, other.max.y) },
        }
    }

    #[must_use]
    pub fn expanded(&self, distance: f64) -> Self {
        let step = Coord { x: distance, y: distance };
        Self { min: self.min - step, max: self.max + step }
    }

    pub fn meets(&self, other: &Self) -> bool {
        (self.min.x <= other.max.x)
            & (other.min.x <= self.max.x)
            & (self.min.y <= other.max.y)
            & (other.min.y <= self.max.y)
    }

    pub fn covers(&self, other: &Self) -> bool {
        (self.min.x <= other.min.x)
            & (other.max.x <= self.max.x)
            & (self.min.y <= other.min.y)
            & (other.max.y <= self.max.y)
    }

    pub fn holds(&self, point: Coord) -> bool {
        self.covers(&Self::at(point))
    }

    /// The greatest absolute value of a coordinate.
    pub fn magnitude(&self) -> f64 {
        let far = Self::between(-self.min, self.max).max;
        far.x.max(far.y)
    }
}
