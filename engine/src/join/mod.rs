//! Runs a join: takes candidates from an algorithm, has the host test them, and applies the join
//! type.
//!
//! Candidates come in batches, so that the cache misses for their rows overlap. Each batch goes
//! through up to three stages. `Settled` returns the certain matches. `Unsure` rechecks the others,
//! one complex shape after another so that PostGIS can keep it prepared. `Unmatched` returns the
//! preserved rows of a block that has had all its candidates: a streamed block at once, and any
//! other side at the end, by the last participant to finish.

mod fetch;
mod kind;
mod lookup;
mod matcher;
mod multiway;
mod settle;
pub mod star;
mod verdicts;

use std::rc::Rc;

pub use kind::JoinKind;
pub use lookup::{LookupTable, Place};
pub use matcher::Matcher;
pub use multiway::{MultiwayJoin, Row, TupleMatcher};

use self::settle::PendingPairs;
use crate::algorithms::{Algorithm, Batch, Demands, Filter, Inputs, Method, Pair, Sources};
use crate::storage::{Block, Blocks, Env, Record, RowRef, SharedCache, TapeReader};
use crate::{Both, Side};

/// How many rows ahead of the one being returned a row is prefetched.
const ROWS_AHEAD: usize = 6;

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
    pending: PendingPairs,
    stage: Stage,
}

impl Join {
    /// Reads as much of the inputs as the algorithm needs for its first candidates.
    pub fn start(env: Rc<Env>, method: Method, kind: JoinKind, sources: Sources) -> Self {
        Self::with_filter(env, method.algorithm, kind, sources, |inputs| method.start(inputs))
    }

    /// As `start`, for a variant of an algorithm.
    pub fn with_filter(
        env: Rc<Env>,
        algorithm: Algorithm,
        kind: JoinKind,
        sources: Sources,
        start: impl FnOnce(&mut Inputs) -> Box<dyn Filter>,
    ) -> Self {
        let demands =
            |side| Demands { preserves: kind.preserves(side), retires: kind.retires(side) };
        let mut inputs = Inputs::new(env, Both::from_fn(demands), sources.map(Some));
        let filter = fetch::behind(start(&mut inputs), &inputs);
        Self {
            inputs,
            algorithm,
            filter: Some(filter),
            leftovers: Vec::new(),
            batch: None,
            pending: PendingPairs::new(kind),
            stage: Stage::NextBatch,
        }
    }

    /// The algorithm that runs, which need not be the one that was asked for.
    pub fn algorithm(&self) -> Algorithm {
        let is_fallback = |it: &Algorithm| Some(it.name()) == self.inputs.fallback.get();
        Algorithm::ALL.into_iter().find(is_fallback).unwrap_or(self.algorithm)
    }

    /// The pieces that `tjoin` has swept, and those of them that it has left to the general sweep.
    pub fn pieces(&self) -> (u64, u64) {
        self.inputs.pieces.get()
    }

    /// Where the matcher may leave what it prepares of the build rows, for the other participants.
    pub fn shared_cache(&self) -> Option<Rc<SharedCache>> {
        self.inputs.shared_cache.clone()
    }

    /// The next row of the result. A side is `None` where it is null-extended.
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

    /// Up to `most` of the next rows, if they are pairs that are known already.
    pub fn next_pairs(&mut self, most: usize) -> Option<(&Blocks, &[Pair])> {
        let (Stage::Settled { next }, Some(batch)) = (&mut self.stage, &self.batch) else {
            return None;
        };
        let pairs = batch.pairs[*next..].chunks(most).next()?;
        *next += pairs.len();
        Some((&batch.rows, pairs))
    }

    fn next_in_batch(&mut self, matcher: &mut impl Matcher) -> Option<Output> {
        let (batch, inputs, kind) = (self.batch.as_ref()?, &self.inputs, self.pending.kind);
        loop {
            match &mut self.stage {
                Stage::Settled { next } => match batch.pairs.get(*next) {
                    Some(&pair) => {
                        *next += 1;
                        // The records of a whole batch do not stay in the cache.
                        if let Some(later) = batch.pairs.get(*next + ROWS_AHEAD) {
                            Side::BOTH
                                .into_iter()
                                .for_each(|side| batch.rows[side].prefetch(later[side]));
                        }
                        return Some(pair.map(Some));
                    }
                    None => self.stage = Stage::Unsure,
                },
                Stage::Unsure => match self.pending.unsure.pop() {
                    Some(pair) => {
                        inputs.env.interrupts.check();
                        let records = batch.records(pair);
                        if kind.wants(inputs, records)
                            && matcher.recheck(records)
                            && kind.note_match(inputs, records)
                        {
                            self.filter.iter_mut().for_each(|it| it.note_matches(&[pair]));
                            return Some(pair.map(Some));
                        }
                    }
                    None => {
                        batch.completes.inspect(|&side| matcher.forget(side));
                        let preserved = batch.completes.filter(|&side| kind.preserves(side));
                        self.stage = preserved
                            .map_or(Stage::NextBatch, |side| Stage::Unmatched { side, next: 0 });
                    }
                },
                Stage::Unmatched { side, next } => match batch.rows[*side].entries().get(*next) {
                    Some(entry) => {
                        *next += 1;
                        let id = batch.rows[*side].record(entry.row).id();
                        if !inputs.sides[*side].flags.is_set(id) {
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
        if matcher.is_abandoned() {
            return None;
        }
        let mut batch = self.next_candidates(matcher).or_else(|| self.next_leftovers())?;
        self.pending.settle(&mut batch, &self.inputs, matcher);
        self.filter.iter_mut().for_each(|it| it.note_matches(&batch.pairs));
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
            let is_unread = input.index.is_some() && self.pending.kind.preserves(side);
            (reader.is_some() || is_unread).then_some((side, reader))
        });
        if self.inputs.env.parallel.as_ref().is_none_or(|group| group.detach()) {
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
