//! Tests many small shapes against one polygon, the commonest join, by its raster alone.

use fearless_simd::dispatch;
use geo_types::Coord;

use super::predicates::{Relation, distance};
use super::prepare::{CellBits, LARGEST, is_moderate};
use super::{Location, PREPARE_FROM_BYTES, Predicate, Prepared, Refiner, SmallRing, Verdict};
use crate::geometry::{Kind, shape};
use crate::storage::prefetch;

/// The most shapes that are tested at once.
pub const RUN: usize = 64;

/// Gives the refiner's verdict or `Unsure`.
pub struct RasterFilter<'a> {
    polygon: &'a Prepared,
    predicate: Predicate,
    shape_is_first: bool,
}

impl<'a> RasterFilter<'a> {
    /// Returns None until the polygon has a raster.
    pub fn new(polygon: &'a Prepared, predicate: Predicate, shape_is_first: bool) -> Option<Self> {
        polygon.raster.is_built().then_some(Self { polygon, predicate, shape_is_first })
    }

    /// Tests up to `RUN` stored geometries.
    #[inline(always)]
    pub fn test<'b>(
        &self,
        refiner: &mut Refiner,
        shapes: impl Iterator<Item = &'b [u8]>,
        verdicts: &mut [Verdict],
    ) {
        let (mut points, mut count) = ([(0, Coord::zero()); RUN], 0);
        for ((at, bytes), verdict) in (0..RUN as u8).zip(shapes).zip(&mut *verdicts) {
            if let Some(point) = shape::point(bytes).filter(|&it| is_moderate(it)) {
                points[count % RUN] = (at, point);
                count += 1;
            } else {
                *verdict = self.test_shape(refiner, bytes).into();
            }
        }
        if count > 0 {
            dispatch!(refiner.context.level, _ => self.test_points(&points[..count], verdicts));
        }
    }

    /// The cells of all points are on their way into the cache before the first is read, and no
    /// branch depends on a point's place.
    #[inline(always)]
    fn test_points(&self, points: &[(u8, Coord)], verdicts: &mut [Verdict]) {
        let mut places = [(&CellBits::MIXED, 0); RUN];
        for (place, &(_, point)) in places.iter_mut().zip(points) {
            *place = self.polygon.raster.cell_at(point);
            prefetch(place.0);
        }
        let [outside, inside] = [Location::Outside, Location::Inside].map(|it| self.of_point(it));
        let by_code = [outside, inside, None, None].map(Verdict::from);
        for (&(cells, index), &(at, _)) in places.iter().zip(points) {
            verdicts[usize::from(at)] = by_code[cells.code(index) % 4];
        }
        if let Predicate::DWithin(limit) = self.predicate {
            for &(at, point) in points {
                let verdict = &mut verdicts[usize::from(at)];
                if *verdict == Verdict::Unsure {
                    *verdict = distance::by_raster(point, self.polygon, limit).into();
                }
            }
        }
    }

    fn of_point(&self, location: Location) -> Option<bool> {
        match self.predicate {
            Predicate::DWithin(limit) => {
                (location == Location::Inside && (0.0..=LARGEST).contains(&limit)).then_some(true)
            }
            _ => self.of_kind(Kind::Points, location),
        }
    }

    /// The answer for a shape that lies wholly inside or outside.
    fn of_kind(&self, kind: Kind, location: Location) -> Option<bool> {
        let mut relation = Relation::between(kind, Kind::Polygons);
        relation.add_part(0, location);
        relation.flipped_if(!self.shape_is_first).satisfies(self.predicate)
    }

    #[inline(never)]
    fn test_shape(&self, refiner: &mut Refiner, bytes: &[u8]) -> Option<bool> {
        if bytes.len() >= PREPARE_FROM_BYTES || matches!(self.predicate, Predicate::DWithin(_)) {
            return None;
        }
        if let Some(ring) = SmallRing::of(bytes)
            && let Some(bounds) = dispatch!(refiner.context.level, simd => ring.bounds(simd))
        {
            return self.of_kind(Kind::Polygons, self.polygon.raster.over(&bounds)?);
        }
        let scratch = &mut refiner.scratch[0];
        scratch.reuse_for(bytes, &refiner.context)?;
        let kind = Some(scratch.outline.kind).filter(|&it| it != Kind::Points)?;
        self.of_kind(kind, self.polygon.raster.over(&scratch.outline.bounds)?)
    }
}
