//! The driver of every partitioning join: partition, recurse, and fall back to a block nested loop.
//!
//! A `Scheme` cuts a partition into smaller ones, as a hash join adds batches. The driver stops
//! cutting where the scheme declines or where a cut has made a partition hardly lighter, as with
//! identical rows. In a parallel join, all participants write the first cut together and then claim
//! its partitions one at a time. Deeper cuts are private.

use std::borrow::Cow;
use std::rc::Rc;

use super::block_loop::{BlockLoop, extents, held_weight, shares, side_to_hold};
use super::partition::{self, WorkQueue};
use crate::algorithms::{Batch, Filter, Inputs, Spool};
use crate::storage::{Blocks, Env, Record, Sample, SpillFile, Tape, TapeWriter};
use crate::{Both, Side, alloc};

/// So many parts for each participant keep all of them busy.
pub const PARTS_EACH: usize = 4;

/// The cells of one cut, and each side's tape for each cell.
pub type Parts<C> = (Vec<C>, Both<Vec<Tape>>);

pub trait Scheme: 'static {
    /// Where a partition lies. A pair may be in several, and this decides which one reports it.
    type Cell;

    /// Writes the rows of `pass` to the parts of `cell`. None if a block loop is cheaper.
    fn split(&self, pass: Pass<'_>, cell: &Self::Cell) -> Option<Parts<Self::Cell>>;

    /// Joins two blocks in memory, and gives the pairs that `cell` reports.
    fn join(&self, env: &Env, cell: &Self::Cell, rows: Blocks) -> Box<dyn Filter>;

    /// A part is cut again only if its load is at most this many tenths of its parent's.
    const MOST_TENTHS: usize = 8;

    fn load(tapes: &Both<Tape>) -> usize {
        held_weight(tapes)
    }
}

/// A partition that is offered to a scheme for cutting.
pub struct Pass<'a> {
    pub env: &'a Env,
    /// The rows of all participants.
    pub tapes: &'a mut Both<Tape>,
    spools: &'a mut Option<Both<Spool>>,
    /// The rows that each part has already.
    written: Both<Vec<Tape>>,
}

impl Pass<'_> {
    /// The fewest parts that keep all participants busy.
    pub fn least_parts(&self) -> usize {
        let shared = self.spools.as_ref().filter(|_| self.env.parallel.is_some());
        shared.map_or(2, |spools| PARTS_EACH * spools[Side::Build].participants)
    }

    /// Whether it cuts the whole input.
    pub fn is_first(&self) -> bool {
        self.spools.is_some()
    }

    /// Whether parts are wanted even if the rows fit. Without them, each participant joins the rows that it
    /// has read, and one may have read all.
    pub fn has_work_to_share(&self) -> bool {
        self.is_first() && self.env.parallel.is_some() && self.env.has_costly_results
    }

    /// Says that the parts will be the tiles by which the inputs were written. `distribute` then leaves
    /// those rows where they are.
    pub fn keep_tiles(&mut self) {
        for (spool, written) in
            self.spools.iter_mut().flat_map(|it| &mut it.0).zip(&mut self.written.0)
        {
            if let Some(tiled) = spool.tiled.take() {
                (*written, spool.own) = (tiled.tiles, tiled.rest);
            }
        }
    }

    pub fn sample(&self, side: Side) -> Cow<'_, Sample> {
        let spooled = self.spools.as_ref().map(|spools| Cow::Borrowed(&spools[side].sample));
        spooled.unwrap_or_else(|| Cow::Owned(Sample::of(self.env, &self.tapes[side])))
    }

    /// The rows that this participant must write.
    pub fn rows(&self, side: Side) -> Tape {
        self.spools.as_ref().map_or(&self.tapes[side], |spools| &spools[side].own).clone()
    }

    /// Like `rows`, but they are freed as they are read. After this, `split` must not return None.
    pub fn take_rows(&mut self, side: Side) -> Tape {
        let rows = self.rows(side);
        self.tapes[side] = Tape::default();
        if let Some(spools) = self.spools {
            (spools[side].own, spools[side].all, spools[side].tiled) = Default::default();
        }
        rows
    }

    pub fn create_file(&self) -> Rc<SpillFile> {
        if self.spools.is_some() { self.env.files.create_shared() } else { self.env.files.create() }
    }

    /// Takes both sides' rows, and writes each to those of `count` parts that `assign` lists for it.
    /// Drops the rows that miss the other side's extent.
    pub fn distribute(
        &mut self,
        count: usize,
        assign: impl Fn(Record<'_>, &mut Vec<usize>),
    ) -> Both<Vec<Tape>> {
        let (windows, file) = (extents(self.tapes), self.create_file());
        Both::from_fn(|side| {
            let rows = self.take_rows(side);
            let writers = partition::write(self.env, rows, &file, count, |row, parts| {
                if row.bbox().meets(&windows[side.other()]) {
                    assign(row, parts);
                }
            });
            let mut own = partition::finish(self.env, writers);
            own.iter_mut()
                .zip(self.written[side].drain(..))
                .for_each(|(part, rows)| part.append(rows));
            self.pooled(own)
        })
    }

    /// Closes one side's parts, and adds to each what the other participants wrote to it.
    pub fn finish(&self, writers: Vec<TapeWriter>) -> Vec<Tape> {
        self.pooled(partition::finish(self.env, writers))
    }

    fn pooled(&self, own: Vec<Tape>) -> Vec<Tape> {
        if self.is_first() { partition::pooled(self.env, own) } else { own }
    }
}

struct Partition<S: Scheme> {
    cell: S::Cell,
    tapes: Both<Tape>,
    /// Set for the whole input, which all participants cut together.
    spools: Option<Both<Spool>>,
    may_split: bool,
}

struct Driver<S: Scheme> {
    scheme: S,
    shared: WorkQueue<Partition<S>>,
    pending: Vec<Partition<S>>,
    blocks: Option<(S::Cell, BlockLoop)>,
    join: Option<Box<dyn Filter>>,
}

/// Makes the first cut of both inputs, which lie in `cell`.
pub fn start<S: Scheme>(
    env: &Env,
    scheme: S,
    cell: S::Cell,
    spools: Both<Spool>,
) -> Box<dyn Filter> {
    let mut driver =
        Driver { scheme, shared: WorkQueue::new([]), pending: vec![], blocks: None, join: None };
    let tapes = Both::from_fn(|side| spools[side].all.clone());
    if has_pairs(&tapes) {
        let whole = Partition { cell, tapes, spools: Some(spools), may_split: true };
        driver.shared = WorkQueue::new(driver.split_or_loop(env, whole));
    }
    Box::new(driver)
}

fn has_pairs(tapes: &Both<Tape>) -> bool {
    extents(tapes)[Side::Build].meets(&extents(tapes)[Side::Probe])
}

impl<S: Scheme> Driver<S> {
    /// Returns the parts of the partition, or else starts the block loop over it.
    fn split_or_loop(&mut self, env: &Env, partition: Partition<S>) -> Vec<Partition<S>> {
        let Partition { cell, mut tapes, mut spools, may_split } = partition;
        let lighter = S::load(&tapes) / 10 * S::MOST_TENTHS;
        let pass = Pass { env, tapes: &mut tapes, spools: &mut spools, written: Both::default() };
        if may_split && let Some((cells, Both([build, probe]))) = self.scheme.split(pass, &cell) {
            let parts = cells.into_iter().zip(build).zip(probe).map(|((cell, build), probe)| {
                let tapes = Both::new(build, probe);
                Partition { cell, may_split: S::load(&tapes) <= lighter, tapes, spools: None }
            });
            return alloc::collect(parts.filter(|part| has_pairs(&part.tapes)));
        }
        let held = side_to_hold(&tapes);
        let (tapes, held) = spools.map_or((tapes, held), shares);
        self.blocks = Some((cell, BlockLoop::new(tapes, held)));
        env.count_partition();
        Vec::new()
    }
}

impl<S: Scheme> Filter for Driver<S> {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let env = &Rc::clone(&inputs.env);
        loop {
            while let Some((cell, blocks)) = &mut self.blocks {
                if let Some(batch) = self.join.as_mut().and_then(|join| join.next_batch(inputs)) {
                    return Some(batch);
                }
                // The old blocks must be freed before the next are read.
                self.join = None;
                match blocks.next_blocks(env) {
                    Some(rows) => self.join = Some(self.scheme.join(env, cell, rows)),
                    None => self.blocks = None,
                }
            }
            let next = self.pending.pop().or_else(|| self.shared.claim(env))?;
            let parts = self.split_or_loop(env, next);
            self.pending.extend(parts);
            // The disk reads the next partition while this one is joined.
            if let Some(next) = self.pending.last().or(self.shared.peek()) {
                next.tapes.0.iter().for_each(Tape::prefetch);
            }
        }
    }
}
