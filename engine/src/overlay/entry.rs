//! The refiner's methods for overlays, and the pairs that they accept.

use geo_types::Coord;

use super::measure::{self, Size};
use super::operation::Operation;
use super::retrace::without_retraces;
use super::{clip, construct};
use crate::geometry::{Kind, shape};
use crate::refine::prepare::{PlanarShape, Reuse};
use crate::refine::{Operand, Refiner};

impl Refiner {
    /// The result for two polygons, or for lines and polygons, as PostGIS stores it.
    ///
    /// ```
    /// # use spatial_join_engine::{Interrupts, geometry::{Kind, shape::build}, overlay::*, refine::*};
    /// let ring = [(0., 0.), (4., 0.), (0., 4.), (0., 0.)].map(Into::into);
    /// let triangle = build::stored(Kind::Polygons, &ring);
    /// let line = build::geometry(&[(1., 1.).into(), (5., 1.).into()]);
    /// let [a, b] = [&line, &triangle].map(|bytes| Operand { bytes, prepared: None });
    /// let outside = Refiner::new(Interrupts::NONE).overlay(Operation::Difference, a, b);
    /// assert_eq!(outside, Some(build::geometry(&[(3., 1.).into(), (5., 1.).into()])));
    /// ```
    pub fn overlay(
        &mut self,
        operation: Operation,
        a: Operand<'_>,
        b: Operand<'_>,
    ) -> Option<Vec<u8>> {
        let srid = shape::srid(a.bytes)?;
        Some(
            construct::overlay(operation, both_without_retraces(operation, self.accepted(a, b)?)?)?
                .stored(srid),
        )
    }

    /// The size of the result, to within 1e-9 of the smaller shape's area or of the line's length.
    ///
    /// It is never negative, and shapes that only touch have an intersection whose area is exactly 0.
    /// The length of that is the length of the borders along which they touch.
    pub fn overlay_size(
        &mut self,
        operation: Operation,
        size: Size,
        a: Operand<'_>,
        b: Operand<'_>,
    ) -> Option<f64> {
        let shapes = self.accepted(a, b)?;
        measure::size_of_overlay(
            operation,
            size,
            if size == Size::Length { both_without_retraces(operation, shapes)? } else { shapes },
        )
    }

    /// The number of an operand, and a much smaller stored geometry that gives the same result in its place.
    pub fn overlay_part(
        &mut self,
        operation: Operation,
        a: Operand<'_>,
        b: Operand<'_>,
    ) -> Option<(usize, Vec<u8>)> {
        let shapes = self.accepted(a, b)?;
        let large = usize::from(shapes[0].outline().edges <= shapes[1].outline().edges);
        (!operation.keeps_rest_of(large))
            .then(|| Some((large, clip::part_near(&shapes[large], &shapes[1 - large])?)))?
    }

    /// Whether the shape is valid polygons that need no merging, in the type that their union has.
    pub fn is_own_union(&mut self, shape: Operand<'_>) -> bool {
        let is_multi = shape::Shape::read(shape.bytes).is_some_and(|it| it.is_multi);
        shape.in_plane(&mut self.scratch[0], Reuse::ManyProbes, &self.context).is_some_and(|it| {
            is_flat(&it)
                && it.kind() == Kind::Polygons
                && is_multi == it.outline().chains.iter().any(|chain| chain.member > 0)
                && it.validity().is_some_and(|it| it.junctions.is_empty())
        })
    }

    /// `None` unless both have the same SRID and no Z or M, and any polygons are valid.
    fn accepted<'a>(&'a mut self, a: Operand<'a>, b: Operand<'a>) -> Option<[PlanarShape<'a>; 2]> {
        if shape::srid(a.bytes)? != shape::srid(b.bytes)? {
            return None;
        }
        let is_sound =
            |shape: &PlanarShape| shape.kind() != Kind::Polygons || shape.validity().is_some();
        self.prepare(a, b).filter(|shapes| shapes.iter().all(|it| is_flat(it) && is_sound(it)))
    }
}

fn is_flat(shape: &PlanarShape) -> bool {
    shape.outline().stride == size_of::<Coord>()
}

fn both_without_retraces(
    operation: Operation,
    shapes: [PlanarShape; 2],
) -> Option<[PlanarShape; 2]> {
    let used = |at: usize| shapes[if operation.keeps_rest_of(at) { at } else { 1 - at }].bounds();
    Some([without_retraces(shapes[0], used(0))?, without_retraces(shapes[1], used(1))?])
}
