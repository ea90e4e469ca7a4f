//! As much of the DE-9IM matrix as the named predicates read.

use crate::geometry::Kind;
use crate::refine::{Location, Predicate};

/// Facts about two shapes. Each array has the first shape's entry first.
#[derive(Clone, Copy, Default)]
pub struct Relation {
    kinds: [Kind; 2],
    pub meets: bool,
    pub interiors_meet: bool,
    /// Two lines run together for some length.
    pub share_a_stretch: bool,
    /// Some of the shape is outside the other.
    pub sticks_out: [bool; 2],
    /// The other shape meets this one's boundary. Kept only while the other does not stick out.
    pub boundary_is_met: [bool; 2],
}

impl Relation {
    /// What follows from the dimensions alone.
    pub fn between(a: Kind, b: Kind) -> Self {
        Self { kinds: [a, b], sticks_out: [a > b, b > a], ..Self::default() }
    }

    /// The relation of a point to a shape of the given kind.
    pub fn of_point(location: Location, kind: Kind) -> Self {
        let mut relation = Self::between(Kind::Points, kind);
        relation.add_part(0, location);
        relation
    }

    /// The relation of two polygons whose edges cross, or else do not meet at all.
    #[inline(always)]
    pub fn of_areas(cross: bool, is_inside: [bool; 2]) -> Self {
        let meets = cross | is_inside[0] | is_inside[1];
        let sticks_out = is_inside.map(|it| cross | !it);
        Self {
            meets,
            interiors_meet: meets,
            sticks_out,
            ..Self::between(Kind::Polygons, Kind::Polygons)
        }
    }

    /// Notes where a point, or a piece of line or ring, of the shape `owner` lies in the other.
    pub fn add_part(&mut self, owner: usize, location: Location) {
        let is_inside = location == Location::Inside;
        self.meets |= location != Location::Outside;
        self.interiors_meet |= is_inside;
        self.sticks_out[owner] |= location == Location::Outside;
        self.boundary_is_met[1 - owner] |= location == Location::Boundary;
        // A ring has its polygon's exterior on one side.
        self.sticks_out[1 - owner] |= is_inside & (self.kinds[owner] == Kind::Polygons);
    }

    pub fn add_crossing(&mut self) {
        (self.meets, self.interiors_meet, self.sticks_out) = (true, true, [true; 2]);
    }

    #[must_use]
    pub fn flipped_if(mut self, flip: bool) -> Self {
        if flip {
            self.kinds.reverse();
            self.sticks_out.reverse();
            self.boundary_is_met.reverse();
        }
        self
    }

    /// `None` for DWithin, which is no matter of topology.
    pub fn satisfies(&self, predicate: Predicate) -> Option<bool> {
        let [a_sticks_out, b_sticks_out] = self.sticks_out;
        let both_stick_out = self.interiors_meet & a_sticks_out & b_sticks_out;
        let are_lines = self.kinds == [Kind::Lines; 2];
        let are_alike = self.kinds[0] == self.kinds[1];
        Some(match predicate {
            Predicate::Intersects => self.meets,
            Predicate::Contains => self.interiors_meet & !b_sticks_out,
            Predicate::ContainsProperly => self.meets & !b_sticks_out & !self.boundary_is_met[0],
            Predicate::Within => self.interiors_meet & !a_sticks_out,
            Predicate::Covers => self.meets & !b_sticks_out,
            Predicate::CoveredBy => self.meets & !a_sticks_out,
            Predicate::Touches => self.meets & !self.interiors_meet,
            Predicate::Crosses if are_lines => self.interiors_meet & !self.share_a_stretch,
            Predicate::Crosses => !are_alike & both_stick_out,
            Predicate::Overlaps => are_alike & both_stick_out & (self.share_a_stretch | !are_lines),
            Predicate::Equals => !a_sticks_out & !b_sticks_out,
            Predicate::InteriorsMeet => self.interiors_meet,
            Predicate::AreasMeet => self.interiors_meet & (self.kinds == [Kind::Polygons; 2]),
            Predicate::DWithin(_) => return None,
        })
    }
}
