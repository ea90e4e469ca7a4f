//! Edges on the globe, which are the shorter arcs of great circles, and the balls that bound them.

use super::vector::Vector;

/// A ball in space. Distances between balls are chords, which take no trigonometry.
#[derive(Clone, Copy, Debug, Default)]
pub struct Ball {
    pub centre: Vector,
    pub radius: f64,
}

impl Ball {
    /// The least ball around an arc.
    pub fn around(from: Vector, to: Vector) -> Self {
        Self { centre: (from + to) * 0.5, radius: (to - from).length() / 2.0 }
    }

    pub fn is_within(&self, chord: f64, other: &Self) -> bool {
        self.centre.is_within(self.radius + other.radius + chord, other.centre)
    }
}

/// A point is an arc of no length.
#[derive(Clone, Copy, Debug, Default)]
pub struct Arc {
    pub from: Vector,
    pub to: Vector,
    /// A unit vector that points to the left of the arc, or zero for a point.
    pub normal: Vector,
    pub ball: Ball,
}

impl Arc {
    pub fn new(from: Vector, to: Vector) -> Self {
        // The difference is exact for a short arc, where the product of its ends would cancel.
        Self { from, to, normal: from.cross(to - from).unit(), ball: Ball::around(from, to) }
    }

    pub fn chord(&self) -> f64 {
        2.0 * self.ball.radius
    }

    /// The sine of a place's angle from the arc's circle, which is positive on the left.
    pub fn side(&self, place: Vector) -> f64 {
        self.normal.dot(place)
    }

    /// The sine of the angle between two arcs' circles.
    pub fn slant(&self, other: &Self) -> f64 {
        self.normal.cross(other.normal).length()
    }

    /// The place on the arc that is nearest to `place`.
    pub fn nearest(&self, place: Vector) -> Vector {
        if let Some(foot) = self.foot(place) {
            return foot;
        }
        if (place - self.from).squared() <= (place - self.to).squared() {
            self.from
        } else {
            self.to
        }
    }

    /// The place on the arc's circle that is nearest to `place`, if it lies between the ends.
    pub fn foot(&self, place: Vector) -> Option<Vector> {
        let ahead = place.cross(self.normal);
        (ahead.dot(self.from) > 0.0 && ahead.dot(self.to) < 0.0)
            .then(|| self.normal.cross(ahead).unit())
    }
}
