//! `nearest`: for each row of the probe side, the nearest rows of the build side, in order.
//!
//! The build side is indexed once. Each probe row then has a best-first search, of about O(log n +
//! k) steps for k rows, which boxes guide and the host's `Measurer` decides. Probe rows are taken
//! in spatial order, so that a cell on disk is loaded few times. In a parallel join, the
//! participants sort a build side in memory together. With keys, a search passes over the nodes and cells
//! whose keys miss its own.

mod cells;
mod curve;
mod metric;
mod outward;
mod passes;
mod search;

use std::rc::Rc;

pub use metric::{Distance, Metric};
pub(crate) use outward::Outward;
pub use search::{Goal, Measurer};

use self::cells::Cells;
use self::curve::CellOrder;
use self::passes::Passes;
use self::search::{Neighbour, NeighbourSearch, Trail};
use super::parts::shared_sort;
use super::{Inputs, Sources, WithKeys, unless_empty};
use crate::index::hilbert;
use crate::storage::{
    Block, Env, Record, Reservation, RowRef, Tape, TapeReader, TapeWriter, share,
};
use crate::{Both, Grow, Side, alloc};

/// A probe row that wants more neighbours than this gets them from several searches.
pub const MOST_PER_SEARCH: usize = 8192;

pub struct Nearest {
    inputs: Inputs,
    cells: Cells,
    passes: Passes,
    /// This participant's probe rows in this pass, if they had to be sorted.
    sorted: Option<TapeReader>,
    block: Rc<Block>,
    /// The block's rows that are yet to come, the last first.
    waiting: Vec<RowRef>,
    current: RowRef,
    /// How many neighbours the current row has been given, and those that its latest search found.
    given: u64,
    found: Vec<Neighbour>,
    trail: Trail,
    per_search: usize,
    _memory: Reservation,
}

impl Nearest {
    /// Reads the build side, unless a serial join has no probe row. All of a parallel group's phases happen here.
    pub fn start(env: Rc<Env>, sources: Sources) -> Self {
        Self::new(env, sources, false)
    }

    /// As `start`, but only pairs whose `Source::keys` meet are measured and count as neighbours.
    pub fn start_keyed(env: Rc<Env>, sources: Sources) -> Self {
        Self::new(env, sources.map(|source| Box::new(WithKeys(source)) as _), true)
    }

    fn new(env: Rc<Env>, sources: Sources, has_keys: bool) -> Self {
        let mut inputs = Inputs::keeping_all(Rc::clone(&env), sources);
        if env.parallel.is_none() {
            let probe = &mut inputs.sides[Side::Probe].source;
            *probe = probe.take().and_then(unless_empty);
            if probe.is_none() {
                inputs.skip_unless_needed(Side::Build);
            }
        }
        let is_sorted_together = env.parallel.is_some() && !has_keys;
        let allowance = env.budget.percent(share::NEAREST_BUILD);
        let mut spool = inputs.spool_listing(Side::Build, allowance, is_sorted_together);
        let block = (is_sorted_together && spool.all.is_in_memory())
            .then(|| shared_sort::block_of(&env, &mut spool));
        let (mut curve, rows) = (CellOrder::through(spool.sample.boxes()), spool.all);
        drop((spool.own, spool.sample));
        let (mut cells, rest) = if rows.is_in_memory() {
            (Cells::new(&env, rows, &mut curve, has_keys.then(Vec::new)), None)
        } else {
            (
                Cells::new(&env, Tape::default(), &mut curve, None),
                Some(Both::new(rows, stored_probe_side(&mut inputs))),
            )
        };
        block.into_iter().for_each(|rows| cells.preload(&env, rows));
        let per_search = (env.budget.percent(share::NEIGHBOURS) / size_of::<Neighbour>())
            .clamp(1, MOST_PER_SEARCH);
        Self {
            sorted: rest.is_some().then(|| Tape::default().reader()),
            passes: Passes { curve, rest, has_keys },
            inputs,
            cells,
            block: Rc::new(Block::empty(&env)),
            waiting: Vec::new(),
            current: RowRef::default(),
            given: 0,
            found: alloc::with_capacity(per_search),
            trail: Trail::default(),
            per_search,
            _memory: env.budget.reserve(per_search * size_of::<Neighbour>()),
        }
    }

    pub fn next_probe(&mut self, measurer: &mut impl Measurer) -> Option<Record<'_>> {
        self.inputs.env.interrupts.check();
        if self.waiting.is_empty() {
            measurer.forget();
            self.next_block()?;
        }
        (self.current, self.given) = (self.waiting.pop()?, 0);
        self.waiting.iter().nth_back(1).inspect(|&&soon| self.block.prefetch(soon));
        self.found.clear();
        Some(self.probe())
    }

    pub fn probe(&self) -> Record<'_> {
        self.block.record(self.current)
    }

    /// The next nearest build row for the probe row. `goal` must be the same in each call for it.
    pub fn next_neighbour(
        &mut self,
        measurer: &mut impl Measurer,
        goal: &Goal,
    ) -> Option<(Both<Record<'_>>, Distance)> {
        let (env, outer) = (&*self.inputs.env, self.block.record(self.current));
        let missing = goal.rows.checked_sub(self.given).filter(|&missing| missing > 0)?;
        let at = (self.given % self.per_search as u64) as usize;
        if at == 0 {
            let after = self.found.pop();
            self.found.clear();
            let search = NeighbourSearch {
                env,
                cells: &mut self.cells,
                measurer,
                outer,
                goal,
                found: &mut self.found,
                wanted: missing.min(self.per_search as u64) as usize,
                is_exhaustive: goal.has_tie_breaker || goal.rows > self.per_search as u64,
                after,
            };
            search.run(&mut self.trail);
        }
        let Neighbour { distance, cell, row, .. } = *self.found.get(at)?;
        self.given += 1;
        Some((Both::new(self.cells.get(env, cell as usize).rows.record(row), outer), distance))
    }

    #[cold]
    fn next_block(&mut self) -> Option<()> {
        let env = Rc::clone(&self.inputs.env);
        self.block = Rc::new(Block::empty(&env));
        let weight = env.budget.percent(share::STREAM).min(8 << 20);
        while self.passes.rest.is_some() && self.sorted.as_mut()?.peek(&env).is_none() {
            // The old cells must be freed before the build side is sorted again.
            self.cells = Cells::new(&env, Tape::default(), &mut self.passes.curve, None);
            let (cells, sorted) = self.passes.next(&env)?;
            (self.cells, self.sorted) = (cells, Some(sorted));
        }
        self.block = match &mut self.sorted {
            Some(reader) => reader.next_block(&env, weight),
            None => self.inputs.stream(Side::Probe, weight),
        }?;
        if let Some(searches) = self.cells.searches.as_mut().filter(|it| it.is_empty()) {
            *searches = self.block.sample(&env, Record::keys);
        }
        let entries = self.block.entries();
        self.waiting.checked_reserve(entries.len());
        if self.sorted.is_some() {
            self.waiting.extend(entries.iter().rev().map(|entry| entry.row));
        } else {
            let boxless = entries.iter().filter(|entry| entry.bbox.is_empty());
            let order = hilbert::order(entries, env.interrupts);
            let boxed = order.iter().map(|item| &entries[item.index()]);
            self.waiting.extend(boxless.chain(boxed).map(|entry| entry.row));
        }
        Some(())
    }
}

fn stored_probe_side(inputs: &mut Inputs) -> Tape {
    let env = Rc::clone(&inputs.env);
    let mut writer = TapeWriter::in_own_file(&env);
    while let Some(block) = inputs.stream(Side::Probe, env.page_bytes()) {
        block.records().for_each(|row| writer.push(&env, row));
    }
    writer.finish(&env)
}
