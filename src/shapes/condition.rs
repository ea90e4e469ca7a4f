//! A predicate as one clause uses it, and what that means for a row's box.

use std::ops::Deref;

use engine::geometry::globe::{self, Spheroid};
use engine::geometry::shape::{Extent, defects, geography};
use engine::geometry::{BBox, greater};
use engine::refine::Verdict;
use serde::{Deserialize, Serialize};

use super::predicates::{
    BoxRule, Form, GlobeTest, PREDICATES, PredicateRow, Settles, Surface, Test, UNSETTLED,
};
use crate::pg::value::Value;

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    /// Its place in `PREDICATES`.
    pub(super) row: usize,
    /// False under a version of PostGIS that we do not know. Its row is then that of `UNSETTLED`.
    pub(super) is_known: bool,
    /// False if a shape's type has no SRID.
    pub(super) has_srids: bool,
    /// Whether it holds for the pairs that its test rules out, as under NOT.
    pub is_negated: bool,
    /// A geography function's argument of that name, or None if that is not a constant.
    pub use_spheroid: Option<bool>,
    /// The two axes of a spheroid that the clause gives.
    pub(super) axes: Option<[f64; 2]>,
}

/// A box that meets that of every shape within a distance, which is not negative.
#[inline(always)]
pub fn planar_reach(bbox: BBox, distance: f64) -> BBox {
    // PostGIS's distance may be too small by a rounding error, or by underflow.
    let magnitude = greater(greater(-bbox.xmin, bbox.xmax), greater(-bbox.ymin, bbox.ymax));
    bbox.expanded(distance + (distance + f64::from(magnitude)) * 1e-12 + 1e-100)
}

impl Deref for Condition {
    type Target = PredicateRow;

    #[inline(always)]
    fn deref(&self) -> &PredicateRow {
        if self.is_known { &PREDICATES[self.row] } else { &UNSETTLED[self.row] }
    }
}

impl Condition {
    pub fn refuses_mixed_srids(self) -> bool {
        self.checks_srid && self.has_srids
    }

    pub fn is_direction(self) -> bool {
        matches!(self.form, Form::Direction)
    }

    /// Whether it drives a join only if no other clause can. Under a negation every pair is a candidate,
    /// and the size of an intersection is dear to find.
    pub fn is_last_resort(self) -> bool {
        self.is_negated || matches!(self.form, Form::HasSize(_))
    }

    /// Whether the boxes of its shapes select its pairs.
    pub fn goes_by_boxes(self) -> bool {
        !self.is_direction() && !self.is_negated
    }

    pub fn is_geodetic(self) -> bool {
        self.surface != Surface::Plane
    }

    /// Whether it is written as a comparison of a distance.
    pub fn is_comparison(self) -> bool {
        matches!(self.form, Form::Below(_) | Form::UpTo(_))
    }

    /// Whether stock can only test every pair. Elsewhere, its index would go by the boxes too.
    pub fn ignores_boxes(self) -> bool {
        matches!(self.form, Form::Below(_) | Form::UpTo(_) | Form::Relate(_) | Form::HasSize(_))
            && !self.is_geodetic()
    }

    /// Whether `&&` holds in the plane for every pair that passes, once a box has grown by the distance.
    pub fn implies_overlap(self) -> bool {
        let looks_beyond = self.is_negated || self.is_geodetic() || self.is_direction();
        // The operator finds no EMPTY value, and a stored box leaves out a NaN vertex.
        !looks_beyond && self.box_of_empty.is_empty() && !self.ignores_boxes()
    }

    /// Whether it holds for two shapes just when the least distance between them is small enough.
    pub fn is_distance_limit(self) -> bool {
        self.settles == Settles::All
            && !matches!(PREDICATES[self.row].test, Test::Clause)
            && self.surface != Surface::Given
    }

    pub fn given_spheroid(self) -> Option<Spheroid> {
        self.axes
            .and_then(|[major, minor]| Spheroid::from_radii(major, (2.0 * major + minor) / 3.0))
    }

    /// The box of a shape in the filter, before any distance is added.
    #[inline(always)]
    pub fn filter_box(self, shape: Value<'_>, extent: Extent) -> BBox {
        // Of geometries on the globe, only a point lies within its box.
        let is_point = || shape.varlena().plain().and_then(geography::srid_if_castable).is_some();
        let is_anywhere = self.is_negated
            || (self.surface == Surface::Given && !is_point())
            || (self.ignores_boxes()
                && shape.varlena().with_contents(defects::may_upset_distances));
        if is_anywhere { BBox::EVERYWHERE } else { extent.bbox(self.box_of_empty) }
    }

    /// Whether `filter_box` leaves a stored box as it is.
    pub fn takes_stored_boxes(self) -> bool {
        !self.is_negated && self.surface != Surface::Given && !self.ignores_boxes()
    }

    /// Whether `filter_box` gives the same for both.
    pub fn has_boxes_of(self, other: Self) -> bool {
        let rule = |it: Self| (it.is_negated, it.surface, it.ignores_boxes(), it.box_of_empty);
        rule(self) == rule(other)
    }

    /// Whether the engine settles most pairs of it, of whatever kinds of shape.
    pub fn refines_shapes(self) -> bool {
        match self.test {
            Test::Geodetic { shapes: GlobeTest::Distance(_), .. } => self.use_spheroid.is_some(),
            Test::Geodetic { shapes: GlobeTest::Clause, .. } => false,
            Test::InBuffer | Test::Boxes | Test::Clause => false,
            _ => true,
        }
    }

    /// The engine's test on coordinates, if there is one.
    pub fn planar_test(self, distance: f64) -> Option<engine::refine::Predicate> {
        if let Test::Planar(test) = self.test { test(distance) } else { None }
    }

    /// The box of a shape on the side that has the distance.
    pub fn reach(
        self,
        bbox: BBox,
        distance: f64,
        spheroid: impl FnOnce() -> Option<Spheroid>,
    ) -> BBox {
        if bbox.is_empty() || (self.is_geodetic() && bbox == BBox::EVERYWHERE) {
            bbox
        } else if distance.is_nan() {
            if self.is_comparison() { BBox::EVERYWHERE } else { BBox::EMPTY }
        } else if self.is_geodetic() {
            let angle =
                if distance > 0.0 { spheroid().map(|it| it.angle(distance)) } else { Some(0.0) };
            // The operator on boxes compares them in single precision.
            let rounding = if matches!(self.test, Test::Clause) { 1e-6 } else { 0.0 };
            angle.map_or(BBox::EVERYWHERE, |angle| globe::expanded(&bbox, angle + rounding))
        } else if distance < 0.0 {
            // ST_DWithin raises an error for a negative distance.
            if self.is_comparison() { BBox::EMPTY } else { BBox::EVERYWHERE }
        } else {
            planar_reach(bbox, distance)
        }
    }

    /// What the filter's boxes say about a candidate, given in the order of the arguments.
    pub fn by_boxes(self, a: &BBox, b: &BBox) -> Option<Verdict> {
        if self.is_negated {
            return None;
        }
        // Only these are not the boxes that PostGIS compares.
        if greater(a.xmax, b.xmax) == f32::MAX {
            return Some(Verdict::Unsure);
        }
        let holds = match self.boxes {
            BoxRule::Meet => true,
            BoxRule::FirstCovers => a.covers(b),
            BoxRule::SecondCovers => b.covers(a),
            BoxRule::Same => a == b,
        };
        (!holds || matches!(self.test, Test::Boxes)).then_some(Some(holds).into())
    }
}
