//! A geography together with its survey.

use std::ops::Range;

use super::prepared::{Run, Survey};
use crate::geometry::globe::Vector;
use crate::refine::Context;

pub struct Figure<'a> {
    pub bytes: &'a [u8],
    pub survey: &'a Survey,
    pub context: &'a Context,
}

impl Figure<'_> {
    #[inline]
    pub fn all_runs(&self) -> Range<usize> {
        0..self.survey.runs.len()
    }

    #[inline]
    pub fn vertices(&self, run: &Run) -> impl Iterator<Item = Vector> {
        self.context.tick();
        run.path(self.bytes, self.survey.stride).vertices().map(Vector::at)
    }

    /// The first vertex of each chain that starts in `runs`.
    #[inline]
    pub fn chain_starts(&self, runs: &[Run]) -> impl Iterator<Item = Vector> {
        runs.iter().filter(|run| run.starts_chain).flat_map(|run| self.vertices(run).take(1))
    }

    /// The runs of each point, line or polygon.
    #[inline]
    pub fn members(&self) -> impl Iterator<Item = &[Run]> {
        self.survey.runs.chunk_by(|_, next| !next.starts_member)
    }
}
