//! The commonest join of all, many points against one polygon, by the polygon's raster alone.

use super::locate::Location;
use super::outline::{LARGEST, is_moderate};
use super::raster::Raster;
use super::relation::Relation;
use super::{Predicate, Prepared, Verdict};
use crate::shape::{self, Kind};

/// Gives the refiner's verdict or `Unsure`, without a branch that depends on the point's place.
pub struct Sieve<'a> {
    raster: &'a Raster,
    /// By `Raster::code_at`.
    verdicts: [Verdict; 4],
}

impl<'a> Sieve<'a> {
    /// None until the polygon has earned a raster.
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
