//! The refiner's methods for overlays, and the pairs that they accept.

use geo_types::Coord;

use super::{Shortcut, area, length, shortcut};
use crate::geometry::{Kind, shape};
use crate::refine::prepare::PlanarShape;
use crate::refine::{Operand, Refiner};

impl Refiner {
    /// `ST_Area(ST_Intersection(a, b))`, to within 1e-9 of the smaller shape's area.
    ///
    /// It is never negative, and exactly 0 for shapes that only touch.
    pub fn intersection_area(&mut self, a: Operand<'_>, b: Operand<'_>) -> Option<f64> {
        let [a, b] = self.accepted(a, b)?;
        area::of_intersection(&a, &b)
    }

    /// `ST_Length(ST_Intersection(a, b))`, to within 1e-9 of the line's length.
    ///
    /// For two polygons, that is the length of the borders along which they touch from outside.
    pub fn intersection_length(&mut self, a: Operand<'_>, b: Operand<'_>) -> Option<f64> {
        let [a, b] = self.accepted(a, b)?;
        length::of_intersection(&a, &b)
    }

    /// A quicker way to `ST_Intersection(a, b)`, if there is one.
    pub fn intersection_shortcut(&mut self, a: Operand<'_>, b: Operand<'_>) -> Option<Shortcut> {
        let [a, b] = self.accepted(a, b)?;
        shortcut::find(&a, &b)
    }

    /// `None` unless both have the same SRID and no Z or M, and any polygons are valid.
    fn accepted<'a>(&'a mut self, a: Operand<'a>, b: Operand<'a>) -> Option<[PlanarShape<'a>; 2]> {
        if shape::srid(a.bytes)? != shape::srid(b.bytes)? {
            return None;
        }
        let [a, b] = self.prepare(a, b)?;
        let is_flat = |shape: &PlanarShape| shape.outline().stride == size_of::<Coord>();
        let is_sound =
            |shape: &PlanarShape| shape.kind() != Kind::Polygons || shape.validity().is_some();
        (is_flat(&a) && is_flat(&b) && is_sound(&a) && is_sound(&b)).then_some([a, b])
    }
}
