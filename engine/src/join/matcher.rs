//! The interface through which the host tests candidate pairs.

use crate::refine::Verdict;
use crate::storage::Record;
use crate::{Both, Side};

/// The host's test of the whole join condition.
pub trait Matcher {
    /// Whether `passes_cheap_quals` can reject a candidate.
    fn has_cheap_quals(&self) -> bool {
        false
    }

    /// False if the candidate fails a qual that needs no shape, such as `a.id < b.id`.
    fn passes_cheap_quals(&mut self, _pair: Both<Record<'_>>) -> bool {
        true
    }

    /// Whether `test_run` is worth calling on the next batch.
    fn may_test_runs(&self) -> bool {
        false
    }

    /// Announces the build row of a run, so that what is prepared of it can be on its way into the cache.
    fn expect_run(&mut self, _build: Record<'_>) {}

    /// Tests up to `RUN` candidates that share their build row, and have passed the cheap quals.
    /// Those left `Unsure` go to `test`.
    fn test_run<'a>(
        &mut self,
        _build: Record<'_>,
        _probes: impl Iterator<Item = Record<'a>>,
        _verdicts: &mut [Verdict],
    ) {
    }

    /// Settles a candidate if that is cheap and certain.
    fn test(&mut self, pair: Both<Record<'_>>) -> Verdict;

    /// Settles a candidate that `test` was unsure of.
    fn recheck(&mut self, pair: Both<Record<'_>>) -> bool;

    /// The row by which a pair's recheck is best grouped with others. By default it is the heavier one.
    fn cached_side(&self, _pair: Both<Record<'_>>) -> Option<Side> {
        None
    }

    /// Is asked between batches of candidates. Once it is true, the join ends with rows missing.
    fn is_abandoned(&self) -> bool {
        false
    }

    /// None of the side's rows so far will come again.
    fn forget(&mut self, side: Side);

    /// Called once in a parallel join, when every participant has tested its last candidate.
    fn finish(&mut self);
}
