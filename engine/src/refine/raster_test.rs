//! Tests many points against one polygon, the commonest join, by its raster alone.

use super::outline::{LARGEST, is_moderate};
use super::predicate::{Location, Predicate, Verdict};
use super::prepared::Prepared;
use super::raster::Raster;
use super::relation::Relation;
use crate::geometry::{Kind, shape};

/// Gives the refiner's verdict or `Unsure`, without a branch that depends on the point's place.
pub struct RasterTest<'a> {
    raster: &'a Raster,
    /// The verdict for each value of `Raster::code_at`.
    verdicts: [Verdict; 4],
}

impl<'a> RasterTest<'a> {
    /// Returns None until the polygon has a raster.
    #[inline]
    pub fn new(polygon: &'a Prepared, predicate: Predicate, point_is_first: bool) -> Option<Self> {
        let verdict = |location| match predicate {
            Predicate::DWithin(limit) => {
                (location == Location::Inside && (0.0..=LARGEST).contains(&limit)).then_some(true)
            }
            _ => Relation::of_point(location, Kind::Polygons)
                .flipped_if(!point_is_first)
                .satisfies(predicate),
        };
        polygon.raster.is_built().then(|| {
            let verdicts = [verdict(Location::Outside), verdict(Location::Inside), None, None];
            Self { raster: &polygon.raster, verdicts: verdicts.map(Verdict::from) }
        })
    }

    /// None if the stored geometry is not a point.
    #[inline(always)]
    pub fn test(&self, bytes: &[u8]) -> Option<Verdict> {
        let point = shape::point(bytes).filter(|&point| is_moderate(point))?;
        Some(self.verdicts[self.raster.code_at(point) % 4])
    }
}
