//! Boxes in space.

use super::{Arc, Ball, Vector};
use crate::geometry::{greater, lesser};

/// A box in space around a part of the unit sphere, which is what PostGIS stores.
#[derive(Clone, Copy, Debug)]
pub struct Geocentric {
    pub min: [f64; 3],
    pub max: [f64; 3],
}

impl Default for Geocentric {
    /// The empty box, which is the identity of `union`.
    fn default() -> Self {
        Self { min: [f64::INFINITY; 3], max: [f64::NEG_INFINITY; 3] }
    }
}

impl Geocentric {
    pub fn at(Vector(place): Vector) -> Self {
        Self { min: place, max: place }
    }

    pub fn add(&mut self, place: Vector) {
        *self = self.union(&Self::at(place));
    }

    /// Adds the places where an arc bulges beyond its ends.
    pub fn add_bulges(&mut self, from: Vector, to: Vector) {
        let chord = to - from;
        let [leaving, arriving] = [from, to].map(|end| chord - end * end.dot(chord));
        for axis in (0..3).filter(|&axis| leaving.0[axis] * arriving.0[axis] < 0.0) {
            let mut extreme = Vector::default();
            extreme.0[axis] = leaving.0[axis].signum();
            Arc::new(from, to).foot(extreme).into_iter().for_each(|foot| self.add(foot));
        }
    }

    #[must_use]
    pub fn union(&self, other: &Self) -> Self {
        Self {
            min: std::array::from_fn(|axis| lesser(self.min[axis], other.min[axis])),
            max: std::array::from_fn(|axis| greater(self.max[axis], other.max[axis])),
        }
    }

    /// Whether a place is in the box once that has grown by `margin`, which may be negative.
    pub fn holds(&self, place: Vector, margin: f64) -> bool {
        self.meets(&Self::at(place), margin)
    }

    /// Whether two boxes come within `margin` of each other. A NaN bound counts as meeting.
    pub fn meets(&self, other: &Self, margin: f64) -> bool {
        !(0..3).fold(false, |is_apart, axis| {
            is_apart
                | (self.min[axis] - margin > other.max[axis])
                | (other.min[axis] > self.max[axis] + margin)
        })
    }

    pub fn centre(&self) -> Vector {
        (Vector(self.min) + Vector(self.max)) * 0.5
    }

    pub fn diagonal(&self) -> f64 {
        (Vector(self.max) - Vector(self.min)).length()
    }

    pub fn ball(&self) -> Ball {
        Ball { centre: self.centre(), radius: self.diagonal() / 2.0 }
    }
}
