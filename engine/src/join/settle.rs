//! Sorting a batch's candidates into matches, failures, and pairs for the user's clause.

use super::{JoinKind, Matcher};
use crate::algorithms::{Batch, Inputs, Pair};
use crate::index::{Keyed, radix};
use crate::refine::{RUN, Verdict};
use crate::storage::{Record, RowRef};
use crate::{Both, Side};

/// How many candidates' records are fetched into the cache at once. A lone prefetch would stall
/// on its address translation, while those of a burst overlap.
const BURST: usize = 32;

/// In a run, a probe row is fetched into the cache so many pairs before its test.
const RUN_AHEAD: usize = 24;

pub(super) struct PendingPairs {
    pub kind: JoinKind,
    untested: Vec<Pair>,
    /// The build row and the start of each run of a batch, and then the pairs in that order.
    runs: Vec<Keyed>,
    grouped: Vec<Pair>,
    /// The pairs to recheck, grouped by their more complex row.
    pub unsure: Vec<Pair>,
}

impl PendingPairs {
    pub fn new(kind: JoinKind) -> Self {
        let (untested, runs, grouped, unsure) = Default::default();
        Self { kind, untested, runs, grouped, unsure }
    }

    /// Leaves in the batch the matches that make a row.
    pub fn settle(&mut self, batch: &mut Batch, inputs: &Inputs, matcher: &mut impl Matcher) {
        let kind = self.kind;
        if matcher.has_cheap_quals() {
            apply_cheap_quals(batch, inputs, matcher);
        }
        if matcher.may_test_runs() {
            self.test_runs(batch, inputs, matcher);
        } else {
            std::mem::swap(&mut self.untested, &mut batch.pairs);
        }
        for burst in self.untested.chunks(BURST) {
            inputs.env.interrupts.check();
            for side in Side::BOTH {
                burst.iter().for_each(|pair| batch.rows[side].prefetch(pair[side]));
            }
            let mut verdicts = [Verdict::No; BURST];
            for (&pair, verdict) in burst.iter().zip(&mut verdicts) {
                let records = batch.records(pair);
                if kind.wants(inputs, records) {
                    *verdict = matcher.test(records);
                }
                if kind != JoinKind::Inner && *verdict == Verdict::Yes {
                    *verdict = Some(kind.note_match(inputs, records)).into();
                }
            }
            keep_with(Verdict::Yes, (burst, &verdicts), &mut batch.pairs);
            keep_with(Verdict::Unsure, (burst, &verdicts), &mut self.unsure);
        }
        self.untested.clear();
        self.unsure.sort_by_cached_key(|&pair| {
            let records = batch.records(pair);
            recheck_group(pair, records, matcher.cached_side(records))
        });
    }

    /// Brings together the pairs of each build row, which mostly come in short runs already.
    fn group(&mut self, pairs: &[Pair], inputs: &Inputs) {
        let same_row = |a: &Pair, b: &Pair| a[Side::Build] == b[Side::Build];
        self.runs.clear();
        pairs.chunk_by(same_row).fold(0, |start, run| {
            self.runs.push(Keyed::new(run[0][Side::Build].bits(), start));
            start + run.len()
        });
        radix::sort(&mut self.runs, inputs.env.interrupts);
        self.grouped.clear();
        for run in &self.runs {
            let rest = pairs[run.index()..].iter();
            self.grouped.extend(rest.take_while(|pair| pair[Side::Build].bits() == run.key()));
        }
    }

    /// Offers the matcher each run of pairs with the same build row.
    fn test_runs(&mut self, batch: &mut Batch, inputs: &Inputs, matcher: &mut impl Matcher) {
        self.group(&batch.pairs, inputs);
        let ([build, probe], pairs) = (&batch.rows.0, &self.grouped[..]);
        let build_rows = self.runs.chunk_by(|a, b| a.key() == b.key());
        let build_rows = build_rows.map(|runs| batch.pairs[runs[0].index()][Side::Build]);
        build_rows.clone().for_each(|row| build.prefetch(row));
        build_rows.for_each(|row| matcher.expect_run(build.record(row)));
        self.untested.resize(pairs.len(), Pair::default());
        let (mut matches, mut untested, mut start) = (0, 0, 0);
        let runs = pairs.chunk_by(|a, b| a[Side::Build] == b[Side::Build]);
        for run in runs.flat_map(|it| it.chunks(RUN)) {
            let probes = run.iter().zip(start + RUN_AHEAD..).map(
                #[inline(always)]
                |(pair, ahead)| {
                    pairs.get(ahead).inspect(|it| probe.prefetch(it[Side::Probe]));
                    probe.record(pair[Side::Probe])
                },
            );
            let verdicts = &mut [Verdict::Unsure; RUN][..run.len()];
            matcher.test_run(build.record(run[0][Side::Build]), probes, verdicts);
            // Verdicts cannot be predicted, so each pair is written to both lists.
            for (&pair, &verdict) in run.iter().zip(&*verdicts) {
                (batch.pairs[matches], self.untested[untested]) = (pair, pair);
                matches += usize::from(verdict == Verdict::Yes);
                untested += usize::from(verdict == Verdict::Unsure);
            }
            start += run.len();
        }
        self.untested.truncate(untested);
        let mut pairs = std::mem::take(&mut batch.pairs);
        pairs.truncate(matches);
        if self.kind != JoinKind::Inner {
            pairs.retain(|&pair| self.kind.note_match(inputs, batch.records(pair)));
        }
        batch.pairs = pairs;
    }
}

/// Appends the pairs whose verdict is the `wanted` one. Verdicts cannot be predicted, so it takes
/// no branch on one.
#[inline(always)]
fn keep_with(wanted: Verdict, (pairs, verdicts): (&[Pair], &[Verdict]), kept: &mut Vec<Pair>) {
    let mut end = kept.len();
    kept.extend_from_slice(pairs);
    for (&pair, &verdict) in pairs.iter().zip(verdicts) {
        kept[end] = pair;
        end += usize::from(verdict == wanted);
    }
    kept.truncate(end);
}

/// Drops the candidates that fail the cheap quals, without loading their shapes into the cache.
fn apply_cheap_quals(batch: &mut Batch, inputs: &Inputs, matcher: &mut impl Matcher) {
    let (mut pairs, mut passed) = (std::mem::take(&mut batch.pairs), 0);
    for start in (0..pairs.len()).step_by(BURST) {
        inputs.env.interrupts.check();
        for pair in pairs.iter().skip(start + BURST).take(BURST) {
            Side::BOTH.into_iter().for_each(|side| batch.rows[side].prefetch_start(pair[side]));
        }
        for at in start..pairs.len().min(start + BURST) {
            pairs[passed] = pairs[at];
            passed += usize::from(matcher.passes_cheap_quals(batch.records(pairs[at])));
        }
    }
    pairs.truncate(passed);
    batch.pairs = pairs;
}

/// The row by which a pair's recheck is grouped with others: the `cached` one, or else the heavier.
pub(super) fn recheck_group(
    pair: Pair,
    records: Both<Record<'_>>,
    cached: Option<Side>,
) -> (u8, RowRef) {
    // The shape decides, since a row may be heavy from its other columns.
    let weights = records.map(|row| (row.shape_bytes(), row.weight()));
    let heavier =
        if weights[Side::Probe] > weights[Side::Build] { Side::Probe } else { Side::Build };
    let complex = cached.unwrap_or(heavier);
    (complex as u8, pair[complex])
}
