//! Runs a multiway join: takes the tuples whose boxes pass every edge, and has the host test them.
//!
//! When a pair fails, the search skips all further tuples that contain it. A tuple with a pair that
//! the host is unsure of waits, so that rechecks can be grouped as in any join.

use std::rc::Rc;

use super::settle::recheck_group;
use super::verdicts::Verdicts;
use crate::algorithms::multiway::{End, GraphEdge, Search, TableSource, Tables, Tuple};
use crate::algorithms::{Pair, batch_pairs};
use crate::refine::Verdict;
use crate::storage::{Env, Record, Reservation};
use crate::{Both, Side, alloc};

/// The host's tests of a multiway join. Those that take an edge are as in `Matcher`.
pub trait TupleMatcher {
    fn test(&mut self, edge: usize, pair: Both<Record<'_>>) -> Verdict;

    fn recheck(&mut self, edge: usize, pair: Both<Record<'_>>) -> bool;

    fn cached_side(&self, edge: usize, pair: Both<Record<'_>>) -> Option<Side>;

    /// Tests the conditions that belong to no edge, and that come before any recheck.
    fn admits(&mut self, row: Row<'_>) -> bool;

    /// None of the first table's rows so far will come again soon.
    fn forget_streamed(&mut self);

    /// Called once in a parallel join, when every participant has tested its last tuple.
    fn finish(&mut self);
}

/// A row of the result.
#[derive(Clone, Copy)]
pub struct Row<'a>(&'a Tables, &'a Tuple);

impl<'a> Row<'a> {
    /// View 0 of a table's row.
    pub fn record(self, table: usize) -> Record<'a> {
        self.0.block(table).record(self.1[table])
    }

    fn pair(self, edge: GraphEdge) -> (Pair, Both<Record<'a>>) {
        let row = |end: End| self.1[end.table];
        (edge.map(row), edge.map(|end| self.0.record(end, row(end))))
    }
}

#[derive(Clone, Copy, PartialEq)]
enum TupleStage {
    Searching,
    /// The waiting tuples have passed their rechecks, and are being returned.
    Rechecked {
        is_last: bool,
    },
}

pub struct MultiwayJoin {
    search: Search,
    verdicts: Vec<Verdicts>,
    /// So many edges of the search's tuple have been tested, with a bit for each that was unsure.
    tested: usize,
    unsure: u32,
    /// The tuples that need rechecks, with those bits.
    waiting: Vec<(Tuple, u32)>,
    stage: TupleStage,
    latest: Tuple,
    _memory: Reservation,
}

impl MultiwayJoin {
    /// Reads all tables but the first.
    pub fn start(env: Rc<Env>, edges: Vec<GraphEdge>, sources: Vec<Box<dyn TableSource>>) -> Self {
        let (tables, most) = (Tables::read(Rc::clone(&env), sources), batch_pairs(&env));
        let waiting: Vec<(Tuple, u32)> = alloc::with_capacity(most.div_ceil(4));
        Self {
            verdicts: edges.iter().map(|_| Verdicts::new(&env, most / edges.len())).collect(),
            search: Search::new(tables, edges),
            tested: 0,
            unsure: 0,
            _memory: env.budget.reserve(waiting.capacity() * size_of::<(Tuple, u32)>()),
            waiting,
            stage: TupleStage::Rechecked { is_last: true },
            latest: Tuple::default(),
        }
    }

    /// The row that `advance` has found.
    pub fn row(&self) -> Row<'_> {
        Row(&self.search.tables, &self.latest)
    }

    /// Finds the next row. It must not be called again once it has returned None.
    pub fn advance(&mut self, matcher: &mut impl TupleMatcher) -> Option<()> {
        self.latest = loop {
            match self.stage {
                TupleStage::Searching if self.waiting.len() == self.waiting.capacity() => {
                    self.recheck(matcher, false);
                }
                TupleStage::Searching => match self.search.next_tuple() {
                    Some(unchanged) => match self.test(matcher, unchanged) {
                        Verdict::Yes => break self.search.tuple,
                        Verdict::Unsure => self.waiting.push((self.search.tuple, self.unsure)),
                        Verdict::No => (),
                    },
                    None => self.recheck(matcher, true),
                },
                TupleStage::Rechecked { is_last } => match self.waiting.pop() {
                    Some((tuple, _)) => break tuple,
                    None if is_last => self.next_blocks(matcher)?,
                    None => self.stage = TupleStage::Searching,
                },
            }
        };
        Some(())
    }

    fn test(&mut self, matcher: &mut impl TupleMatcher, unchanged: usize) -> Verdict {
        self.tested = self.tested.min(unchanged);
        self.unsure &= (1 << self.tested) - 1;
        let row = Row(&self.search.tables, &self.search.tuple);
        while let Some(&edge) = self.search.edges().get(self.tested) {
            let ((pair, records), known) = (row.pair(edge), &mut self.verdicts[self.tested]);
            let verdict = known.get(pair);
            match verdict.unwrap_or_else(|| known.note(pair, matcher.test(self.tested, records))) {
                Verdict::Yes => (),
                Verdict::Unsure => self.unsure |= 1 << self.tested,
                Verdict::No => {
                    self.search.back_up_to(edge[Side::Build].table);
                    return Verdict::No;
                }
            }
            self.tested += 1;
        }
        match matcher.admits(row) {
            true if self.unsure != 0 => Verdict::Unsure,
            is_admitted => Some(is_admitted).into(),
        }
    }

    /// Leaves the waiting tuples that pass. It takes one edge after another.
    #[inline(never)]
    fn recheck(&mut self, matcher: &mut impl TupleMatcher, is_last: bool) {
        let tables = &self.search.tables;
        for (at, (&edge, known)) in self.search.edges().iter().zip(&mut self.verdicts).enumerate() {
            let is_due = |unsure: u32| unsure >> at & 1 == 1;
            self.waiting.sort_by_cached_key(|(tuple, unsure)| {
                let (pair, records) = is_due(*unsure).then(|| Row(tables, tuple).pair(edge))?;
                Some((recheck_group(pair, records, matcher.cached_side(at, records)), pair))
            });
            self.waiting.retain(|(tuple, unsure)| {
                let (pair, records) = Row(tables, tuple).pair(edge);
                let settled = known.get(pair).filter(|&verdict| verdict != Verdict::Unsure);
                let recheck = || {
                    tables.env.interrupts.check();
                    known.note(pair, Some(matcher.recheck(at, records)).into())
                };
                !is_due(*unsure) || settled.unwrap_or_else(recheck) == Verdict::Yes
            });
        }
        // The rechecks may have settled pairs of the current tuple, so all its edges are retested.
        (self.tested, self.stage) = (0, TupleStage::Rechecked { is_last });
    }

    #[inline(never)]
    fn next_blocks(&mut self, matcher: &mut impl TupleMatcher) -> Option<()> {
        matcher.forget_streamed();
        self.verdicts.iter_mut().for_each(Verdicts::clear);
        self.stage = TupleStage::Searching;
        let blocks = self.search.next_blocks();
        let group = &self.search.tables.env.parallel;
        if blocks.is_none() && group.as_ref().is_none_or(|group| group.detach()) {
            matcher.finish();
        }
        blocks
    }
}
