//! A stored geography together with what is prepared of it.

use std::ops::Range;

use super::prepared::{ArcRun, PreparedGeography};
use crate::geometry::globe::Vector;
use crate::refine::Context;

pub struct GlobeShape<'a> {
    pub bytes: &'a [u8],
    pub prepared: &'a PreparedGeography,
    pub context: &'a Context,
}

impl GlobeShape<'_> {
    pub fn all_runs(&self) -> Range<usize> {
        0..self.prepared.runs.len()
    }

    pub fn vertices(&self, run: &ArcRun) -> impl Iterator<Item = Vector> {
        self.context.tick();
        run.path(self.bytes, self.prepared.stride).vertices().map(Vector::at)
    }

    /// The first vertex of each chain that starts in `runs`.
    pub fn chain_starts(&self, runs: &[ArcRun]) -> impl Iterator<Item = Vector> {
        runs.iter().filter(|run| run.starts_chain).flat_map(|run| self.vertices(run).take(1))
    }

    /// The runs of each point, line or polygon.
    pub fn members(&self) -> impl Iterator<Item = &[ArcRun]> {
        self.prepared.runs.chunk_by(|_, next| !next.starts_member)
    }
}
