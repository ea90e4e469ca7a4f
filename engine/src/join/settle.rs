//! Sorting a batch's candidates into matches, failures, and pairs for the user's clause.

use std::ops::Range;

use super::kind::JoinKind;
use super::matcher::Matcher;
use crate::algorithms::{Batch, Inputs, Pair};
use crate::refine::Verdict;
use crate::storage::{Record, RowRef};
use crate::{Both, Side};

/// How many candidates' records are fetched into the cache at once. A lone prefetch would stall
/// on its address translation, while those of a burst overlap.
const BURST: usize = 32;

pub(super) struct PendingPairs {
    pub kind: JoinKind,
    untested: Vec<Pair>,
    /// The pairs to recheck, grouped by their more complex row.
    pub unsure: Vec<Pair>,
}

impl PendingPairs {
    pub fn new(kind: JoinKind) -> Self {
        Self { kind, untested: Vec::new(), unsure: Vec::new() }
    }

    /// Leaves in the batch the matches that make a row.
    pub fn settle(&mut self, batch: &mut Batch, inputs: &Inputs, matcher: &mut impl Matcher) {
        let kind = self.kind;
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
            for &pair in burst {
                let records = batch.records(pair);
                if kind.wants(inputs, records) {
                    match matcher.test(records) {
                        Verdict::Yes if kind.note_match(inputs, records) => batch.pairs.push(pair),
                        Verdict::Unsure => self.unsure.push(pair),
                        _ => (),
                    }
                }
            }
        }
        self.untested.clear();
        self.unsure.sort_by_cached_key(|&pair| {
            let records = batch.records(pair);
            recheck_group(pair, records, matcher.cached_side(records))
        });
    }

    /// Offers the matcher each run of pairs with the same build row.
    fn test_runs(&mut self, batch: &mut Batch, inputs: &Inputs, matcher: &mut impl Matcher) {
        let ([build, probe], pairs) = (&batch.rows.0, &mut batch.pairs[..]);
        self.untested.resize(pairs.len(), Pair::default());
        let (mut matches, mut untested, mut start) = (0, 0, 0);
        let prefetch = |pairs: &[Pair], Range { start, end }| {
            pairs.iter().take(end).skip(start).for_each(|pair| probe.prefetch(pair[Side::Probe]));
        };
        prefetch(pairs, 0..BURST);
        while let Some(first) = pairs.get(start) {
            let row = first[Side::Build];
            let length = pairs[start..].iter().take(BURST).take_while(|it| it[Side::Build] == row);
            let run = start..start + length.count();
            prefetch(pairs, run.start + BURST..run.end + BURST);
            let mut verdicts = [Verdict::Unsure; BURST];
            let probes = pairs[run.clone()].iter().map(|pair| probe.record(pair[Side::Probe]));
            matcher.test_run(build.record(row), probes.zip(&mut verdicts));
            // Verdicts cannot be predicted, so each pair is written to both lists.
            for (at, verdict) in run.clone().zip(verdicts) {
                let pair = pairs[at];
                (pairs[matches], self.untested[untested]) = (pair, pair);
                matches += usize::from(verdict == Verdict::Yes);
                untested += usize::from(verdict == Verdict::Unsure);
            }
            start = run.end;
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
