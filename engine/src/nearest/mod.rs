//! `nearest`: for each row of the probe side, the nearest rows of the build side, in order.
//!
//! The build side is indexed once, in `cells`. Each probe row has a best-first `search` there, which
//! boxes guide and the host's `Ruler` decides. Probe rows are taken in spatial order: block by block
//! when the build side is in memory, and otherwise sorted whole, so that a cell is loaded few times.
//! In a team, each member indexes the whole build side and has its own share of the probe side.

mod cells;
mod metric;
mod search;

use std::cmp::Ordering;
use std::rc::Rc;

pub use metric::{Distance, Metric};

use crate::alloc::{self, Grow};
use crate::env::Env;
use crate::index::frontier::Frontier;
use crate::index::hilbert;
use crate::join::{Inputs, Source};
use crate::memory::Lease;
use crate::side::{Both, Side};
use crate::storage::{Block, Record, RowRef, TapeReader, TapeWriter};
use cells::{Cells, Curve};
use search::{Neighbour, Search};

/// The share of memory for the build side, in percent.
pub const BUILD_SHARE: usize = 70;

/// A search for more rows than this runs again for each such batch.
pub const MOST_PER_SEARCH: usize = 8192;

/// The host's measure of pairs, which it is given as build row and probe row.
pub trait Ruler {
    /// None if the pair fails the host's conditions. It may be None too for one beyond `reach`.
    /// The distance must be NULL if either row has no box.
    fn measure(&mut self, pair: Both<Record<'_>>, reach: f64) -> Option<Distance>;

    /// The order of two build rows at the same distance.
    fn break_tie(&mut self, probe: Record<'_>, rows: [Record<'_>; 2]) -> Ordering;

    /// None of the probe rows so far will come again.
    fn forget(&mut self);
}

/// What is wanted for one probe row.
#[derive(Clone, Copy, Debug)]
pub struct Goal {
    pub rows: u64,
    pub metric: Metric,
    /// No row passes the host's conditions whose distance is greater, or NULL.
    pub bound: Option<f64>,
    /// False if `Ruler::break_tie` finds all rows equal.
    pub has_tie_breaker: bool,
}

pub struct Nearest {
    inputs: Inputs,
    cells: Cells,
    /// This member's probe rows, if they had to be sorted.
    sorted: Option<TapeReader>,
    block: Rc<Block>,
    /// The block's rows that are yet to come, the last first.
    waiting: Vec<RowRef>,
    current: RowRef,
    /// How many rows have been given for the current one, and the part of them that is at hand.
    given: u64,
    found: Vec<Neighbour>,
    frontiers: [Frontier; 2],
    per_search: usize,
    _lease: Lease,
}

impl Nearest {
    /// Reads the build side. All of a team's rounds happen here.
    pub fn start(env: Rc<Env>, sources: Both<Box<dyn Source>>) -> Self {
        let mut inputs = Inputs::keeping_all(Rc::clone(&env), sources);
        let spool = inputs.spool(Side::Build, env.budget.percent(BUILD_SHARE));
        let (curve, rows) = (Curve::through(spool.sample.boxes()), spool.all);
        drop((spool.own, spool.sample));
        let is_spilled = !rows.is_in_memory();
        let cells = Cells::new(&env, rows, &curve);
        let per_search = (env.budget.percent(4) / size_of::<Neighbour>()).clamp(1, MOST_PER_SEARCH);
        Self {
            sorted: is_spilled.then(|| sorted_probe_side(&mut inputs, &curve)),
            inputs,
            cells,
            block: Rc::new(Block::empty(&env)),
            waiting: Vec::new(),
            current: RowRef::default(),
            given: 0,
            found: alloc::with_capacity(per_search),
            frontiers: Default::default(),
            per_search,
            _lease: env.budget.lease(per_search * size_of::<Neighbour>()),
        }
    }

    /// Goes on to the next probe row.
    #[inline]
    pub fn next_probe(&mut self, ruler: &mut impl Ruler) -> Option<Record<'_>> {
        self.inputs.env.interrupts.check();
        if self.waiting.is_empty() {
            ruler.forget();
            self.next_block()?;
        }
        (self.current, self.given) = (self.waiting.pop()?, 0);
        self.found.clear();
        Some(self.probe())
    }

    /// The row that `next_probe` gave.
    #[inline]
    pub fn probe(&self) -> Record<'_> {
        self.block.record(self.current)
    }

    /// The next nearest build row for the probe row. `goal` must be the same in each call for it.
    #[inline]
    pub fn next_neighbour(
        &mut self,
        ruler: &mut impl Ruler,
        goal: &Goal,
    ) -> Option<(Both<Record<'_>>, Distance)> {
        let (env, outer) = (&*self.inputs.env, self.block.record(self.current));
        let missing = goal.rows.checked_sub(self.given).filter(|&missing| missing > 0)?;
        let at = (self.given % self.per_search as u64) as usize;
        if at == 0 {
            let after = self.found.pop();
            self.found.clear();
            let search = Search {
                env,
                cells: &mut self.cells,
                ruler,
                outer,
                goal,
                found: &mut self.found,
                wanted: missing.min(self.per_search as u64) as usize,
                is_exhaustive: goal.has_tie_breaker || goal.rows > self.per_search as u64,
                after,
            };
            search.run(&mut self.frontiers);
        }
        let Neighbour { distance, cell, row, .. } = *self.found.get(at)?;
        self.given += 1;
        Some((Both::new(self.cells.get(env, cell as usize).rows.record(row), outer), distance))
    }

    #[cold]
    fn next_block(&mut self) -> Option<()> {
        let env = Rc::clone(&self.inputs.env);
        self.block = Rc::new(Block::empty(&env));
        let weight = env.budget.percent(10).min(2 << 20);
        self.block = match &mut self.sorted {
            Some(reader) => reader.next_block(&env, weight),
            None => self.inputs.stream(Side::Probe, weight),
        }?;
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

fn sorted_probe_side(inputs: &mut Inputs, curve: &Curve) -> TapeReader {
    let env = Rc::clone(&inputs.env);
    let mut writer = TapeWriter::on_disk(&env, &env.files.create(), env.page_bytes());
    while let Some(block) = inputs.stream(Side::Probe, env.page_bytes()) {
        block.entries().iter().for_each(|entry| writer.push(&env, block.record(entry.row)));
    }
    let (mut rows, boxless) = curve.sort(&env, writer.finish(&env));
    rows.append(boxless);
    TapeReader::new(rows)
}
