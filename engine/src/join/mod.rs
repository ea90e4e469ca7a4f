//! A running join: candidates from a filter, tested by the host, turned into rows by join type.
//!
//! Each batch goes through up to three stages. `Settled` returns the pairs that were certain
//! matches. `Unsure` asks the user's clause about the others, one complex shape after another so
//! that PostGIS can keep it prepared. `Unmatched` returns the preserved rows of a block that has
//! had all its candidates: a streamed block at once, and any other side after the filter's end,
//! by the last member of a team.

mod bins;
mod fetch;
mod flags;
mod indexed;
mod inputs;
mod kind;
mod settle;
mod spool;

use std::rc::Rc;

pub use bins::Bins;
pub use indexed::{OpenIndex, has_room_for_flags, push_keys};
pub use inputs::{Inputs, Source};
pub use kind::JoinKind;
pub use spool::Spool;

use crate::env::Env;
use crate::filter::{Algorithm, Batch, Filter, Pair};
use crate::refine::Verdict;
use crate::side::{Both, Side};
use crate::storage::{Block, Record, RowRef, TapeReader};
use settle::Backlog;

/// The host's test of the whole join condition.
pub trait Matcher {
    /// Whether `sift` is worth calling on the next batch.
    fn may_sift(&self) -> bool {
        false
    }

    /// A shortcut for candidates that share their build row. Those that stay `Unsure` go to `test`.
    fn sift<'a>(
        &mut self,
        _build: Record<'_>,
        _probes: impl Iterator<Item = (Record<'a>, &'a mut Verdict)>,
    ) {
    }

    /// Settles a candidate if that is cheap and certain.
    fn test(&mut self, pair: Both<Record<'_>>) -> Verdict;

    /// Settles a candidate that `test` was unsure of.
    fn recheck(&mut self, pair: Both<Record<'_>>) -> bool;

    /// None of the side's rows so far will come again.
    fn forget(&mut self, side: Side);

    /// Called once in a team, when every member has tested its last candidate.
    fn finish(&mut self);
}

/// A row of the result, in the blocks of the current batch.
type Output = Both<Option<RowRef>>;

enum Stage {
    Settled { next: usize },
    Unsure,
    Unmatched { side: Side, next: usize },
    NextBatch,
}

pub struct Join {
    inputs: Inputs,
    algorithm: Algorithm,
    filter: Option<Box<dyn Filter>>,
    /// The sides that are yet to be searched for rows without a match: on a tape if they were
    /// spooled, and in their sources if they were read through an index.
    leftovers: Vec<(Side, Option<TapeReader>)>,
    batch: Option<Batch>,
    backlog: Backlog,
    stage: Stage,
}

impl Join {
    /// Reads as much of the inputs as the algorithm needs for its first candidates.
    pub fn start(
        env: Rc<Env>,
        algorithm: Algorithm,
        kind: JoinKind,
        sources: Both<Box<dyn Source>>,
    ) -> Self {
        Self::with_filter(env, kind, sources, |inputs| algorithm.start(inputs))
    }

    /// As `start`, for a variant of an algorithm.
    pub fn with_filter(
        env: Rc<Env>,
        kind: JoinKind,
        sources: Both<Box<dyn Source>>,
        start: impl FnOnce(&mut Inputs) -> Box<dyn Filter>,
    ) -> Self {
        let mut inputs = Inputs::new(env, kind, sources);
        let filter = fetch::behind(start(&mut inputs), &inputs);
        Self {
            inputs,
            algorithm: filter.algorithm(),
            filter: Some(filter),
            leftovers: Vec::new(),
            batch: None,
            backlog: Backlog::default(),
            stage: Stage::NextBatch,
        }
    }

    /// The algorithm that runs, which need not be the one that was asked for.
    pub fn algorithm(&self) -> Algorithm {
        self.algorithm
    }

    /// The next row of the result. A side is `None` where it is null-extended.
    #[inline]
    pub fn next(&mut self, matcher: &mut impl Matcher) -> Option<Both<Option<Record<'_>>>> {
        let output = loop {
            if let Some(output) = self.next_in_batch(matcher) {
                break output;
            }
            self.next_batch(matcher)?;
        };
        let rows = &self.batch.as_ref()?.rows;
        Some(Both::from_fn(|side| output[side].map(|row| rows[side].record(row))))
    }

    #[inline]
    fn next_in_batch(&mut self, matcher: &mut impl Matcher) -> Option<Output> {
        let (batch, inputs) = (self.batch.as_ref()?, &self.inputs);
        loop {
            match &mut self.stage {
                Stage::Settled { next } => match batch.pairs.get(*next) {
                    Some(&pair) => {
                        *next += 1;
                        return Some(pair.map(Some));
                    }
                    None => self.stage = Stage::Unsure,
                },
                Stage::Unsure => match self.backlog.unsure.pop() {
                    Some(pair) => {
                        inputs.env.interrupts.check();
                        let records = batch.records(pair);
                        if inputs.wants(records)
                            && matcher.recheck(records)
                            && inputs.note_match(records)
                        {
                            return Some(pair.map(Some));
                        }
                    }
                    None => {
                        batch.completes.inspect(|&side| matcher.forget(side));
                        let preserved = batch.completes.filter(|&side| inputs.kind.preserves(side));
                        self.stage = preserved
                            .map_or(Stage::NextBatch, |side| Stage::Unmatched { side, next: 0 });
                    }
                },
                Stage::Unmatched { side, next } => match batch.rows[*side].entries().get(*next) {
                    Some(entry) => {
                        *next += 1;
                        if !inputs.sides[*side]
                            .flags
                            .is_set(batch.rows[*side].record(entry.row).id())
                        {
                            return Some(Both::with(*side, Some(entry.row), None));
                        }
                    }
                    None => self.stage = Stage::NextBatch,
                },
                Stage::NextBatch => return None,
            }
        }
    }

    #[inline(never)]
    fn next_batch(&mut self, matcher: &mut impl Matcher) -> Option<()> {
        self.batch = None;
        self.inputs.env.interrupts.check();
        let mut batch = self.next_candidates(matcher).or_else(|| self.next_leftovers())?;
        self.backlog.settle(&mut batch, &self.inputs, matcher);
        (self.batch, self.stage) = (Some(batch), Stage::Settled { next: 0 });
        Some(())
    }

    fn next_candidates(&mut self, matcher: &mut impl Matcher) -> Option<Batch> {
        if let Some(batch) = self.filter.as_mut()?.next_batch(&mut self.inputs) {
            return Some(batch);
        }
        self.filter = None;
        Side::BOTH.into_iter().for_each(|side| matcher.forget(side));
        let kept = Both::from_fn(|side| {
            let input = &mut self.inputs.sides[side];
            let reader = input.kept.take().map(TapeReader::new);
            let is_unread = input.index.is_some() && self.inputs.kind.preserves(side);
            (reader.is_some() || is_unread).then_some((side, reader))
        });
        if self.inputs.env.team.as_ref().is_none_or(|team| team.leave()) {
            matcher.finish();
            self.leftovers.extend(kept.0.into_iter().flatten());
        }
        None
    }

    fn next_leftovers(&mut self) -> Option<Batch> {
        let env = &self.inputs.env;
        loop {
            let (side, reader) = self.leftovers.last_mut()?;
            let block = match reader {
                Some(reader) => reader.next_block(env, env.page_bytes()),
                None => self.inputs.sides[*side].next_block(env, env.page_bytes()),
            };
            if let Some(block) = block {
                let rows = Both::with(*side, block, Rc::new(Block::empty(env)));
                return Some(Batch { rows, pairs: Vec::new(), completes: Some(*side) });
            }
            self.leftovers.pop();
        }
    }
}

impl Batch {
    #[inline]
    fn records(&self, pair: Pair) -> Both<Record<'_>> {
        Both::from_fn(|side| self.rows[side].record(pair[side]))
    }
}

impl Inputs {
    /// Whether a match of this pair could still change the result.
    #[inline]
    fn wants(&self, pair: Both<Record<'_>>) -> bool {
        match self.kind {
            JoinKind::Semi(side) | JoinKind::Anti(side) => {
                !self.sides[side].flags.is_set(pair.of(side).id())
            }
            _ => true,
        }
    }

    /// Whether this match makes a row of the result.
    #[inline]
    fn note_match(&self, pair: Both<Record<'_>>) -> bool {
        let is_first = Both::from_fn(|side| self.sides[side].flags.set(pair[side].id()));
        match self.kind {
            JoinKind::Semi(side) => is_first[side],
            JoinKind::Anti(_) => false,
            _ => true,
        }
    }
}
