//! Tests many small shapes against one polygon, the commonest join, by its raster alone.

use geo_types::Coord;

use super::distance;
use super::outline::{LARGEST, is_moderate};
use super::predicate::{Location, Predicate, Verdict};
use super::prepared::{PREPARE_FROM_BYTES, Prepared};
use super::raster::Cells;
use super::refiner::Refiner;
use super::relation::Relation;
use crate::geometry::{Kind, shape};
use crate::storage::prefetch;

/// The most shapes that are tested at once.
pub const RUN: usize = 64;

/// Gives the refiner's verdict or `Unsure`.
pub struct RasterTest<'a> {
    polygon: &'a Prepared,
    predicate: Predicate,
    shape_is_first: bool,
}

impl<'a> RasterTest<'a> {
    /// Returns None until the polygon has a raster.
    #[inline]
    pub fn new(polygon: &'a Prepared, predicate: Predicate, shape_is_first: bool) -> Option<Self> {
        polygon.raster.is_built().then_some(Self { polygon, predicate, shape_is_first })
    }

    /// Tests up to `RUN` stored geometries. The cells of all points are on their way into the cache
    /// before the first is read, and no branch depends on a point's place.
    #[inline(always)]
    pub fn test<'b>(
        &self,
        refiner: &mut Refiner,
        shapes: impl Iterator<Item = &'b [u8]>,
        verdicts: &mut [Verdict],
    ) {
        let raster = &self.polygon.raster;
        let (mut points, mut count) = ([(0, Coord::zero(), &Cells::MIXED, 0); RUN], 0);
        for ((at, bytes), verdict) in (0..RUN as u8).zip(shapes).zip(&mut *verdicts) {
            if let Some(point) = shape::point(bytes).filter(|&it| is_moderate(it)) {
                let (cells, index) = raster.cell_at(point);
                prefetch(cells);
                points[count % RUN] = (at, point, cells, index as u8);
                count += 1;
            } else {
                *verdict = self.test_shape(refiner, bytes).into();
            }
        }
        let [outside, inside] = [Location::Outside, Location::Inside].map(|it| self.of_point(it));
        let by_code = [outside, inside, None, None].map(Verdict::from);
        for &(at, _, cells, index) in &points[..count] {
            verdicts[usize::from(at)] = by_code[cells.code(index.into()) % 4];
        }
        if let Predicate::DWithin(limit) = self.predicate {
            for &(at, point, ..) in &points[..count] {
                let verdict = &mut verdicts[usize::from(at)];
                if *verdict == Verdict::Unsure {
                    *verdict = distance::by_raster(point, self.polygon, limit).into();
                }
            }
        }
    }

    #[inline]
    fn of_point(&self, location: Location) -> Option<bool> {
        match self.predicate {
            Predicate::DWithin(limit) => {
                (location == Location::Inside && (0.0..=LARGEST).contains(&limit)).then_some(true)
            }
            _ => self.of_kind(Kind::Points, location),
        }
    }

    /// The answer for a shape that lies wholly inside or outside.
    #[inline]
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
        let scratch = &mut refiner.scratch[0];
        scratch.reuse_for(bytes, &refiner.context)?;
        let kind = Some(scratch.outline.kind).filter(|&it| it != Kind::Points)?;
        self.of_kind(kind, self.polygon.raster.over(&scratch.outline.bounds)?)
    }
}
