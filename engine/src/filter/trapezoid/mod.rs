//! `trapezoid`: a sweep over the shapes' pieces, for inputs whose boxes filter badly.
//!
//! Its candidates are the pairs of rows whose pieces meet. When neither side fits in memory, the
//! plane is cut along the shapes, again and again while that helps, and a block nested loop of
//! sweeps finishes each cell. A team writes the first partitions together and deals them out.

mod blocks;
mod cuts;
mod rows;

use std::rc::Rc;

pub use rows::WithPieces;

use super::parts::SIDE_SHARE;
use super::parts::block_loop::{BlockLoop, side_to_hold};
use super::parts::partition::{self, WorkQueue};
use super::{Algorithm, Batch, Filter};
use crate::env::Env;
use crate::join::Inputs;
use crate::side::{Both, Side};
use crate::storage::{Record, RecordBuf, SpillFile, Tape, TapeReader, TapeWriter};
use blocks::BlockSweep;
use cuts::{Cell, Cuts};

struct Partition {
    cell: Cell,
    tapes: Both<Tape>,
    /// False once a cut has failed to make the partition lighter.
    may_split: bool,
}

struct TrapezoidJoin {
    dealt: WorkQueue<Partition>,
    pending: Vec<Partition>,
    blocks: Option<(Cell, BlockLoop)>,
    sweep: Option<BlockSweep>,
}

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    let share = side_share(&inputs.env);
    let build = inputs.spool(Side::Build, share);
    if build.all.summary().extent.is_empty() {
        inputs.skip_unless_needed(Side::Probe);
    }
    let spools = Both::new(build, inputs.spool(Side::Probe, share));
    let env = &inputs.env;
    let mut join =
        TrapezoidJoin { dealt: WorkQueue::new([]), pending: Vec::new(), blocks: None, sweep: None };
    let tapes = Both::from_fn(|side| spools[side].all.clone());
    let whole = Partition { cell: Cell::default(), tapes, may_split: true };
    let least_cells = if env.team.is_some() { 4 * spools[Side::Build].members } else { 2 };
    if let Some(cuts) = whole.cuts(env, least_cells) {
        let (own, file) = (spools.map(|spool| spool.own), env.files.create_shared());
        let written = partition::pooled_pairs(env, distribute(env, own, &cuts, &file));
        join.dealt = WorkQueue::new(whole.parts(&cuts, written));
    } else if whole.has_pairs() {
        // Every member joins the whole of one side with what it read of the other.
        let held = side_to_hold(&whole.tapes);
        let tapes = Both::with(held, spools[held].all.clone(), spools[held.other()].own.clone());
        join.blocks = Some((whole.cell, BlockLoop::new(tapes, held)));
        env.count_partition();
    }
    Box::new(join)
}

/// The most that a side of one sweep should weigh. A sweep that outgrows the processor's cache
/// loses more time than partitioning takes, however much memory there is.
fn side_share(env: &Env) -> usize {
    env.budget.percent(SIDE_SHARE).min(3 << 20)
}

impl Partition {
    fn has_pairs(&self) -> bool {
        self.tapes[Side::Build].summary().extent.meets(&self.tapes[Side::Probe].summary().extent)
    }

    fn weight(&self) -> usize {
        self.tapes.0.iter().map(Tape::weight).sum()
    }

    /// How to cut the partition, unless one side fits: then the other passes it in linear time.
    fn cuts(&self, env: &Env, least_cells: usize) -> Option<Cuts> {
        let (held, share) = (&self.tapes[side_to_hold(&self.tapes)], side_share(env));
        if held.is_in_memory() || held.weight() <= share || !self.may_split || !self.has_pairs() {
            return None;
        }
        // Aim well below the share, because cuts from a sample are uneven.
        let cells = (2 * held.weight()).div_ceil(share).max(least_cells);
        Cuts::choose(env, &self.tapes, cells.min(partition::max_partitions(env)))
    }

    fn parts(self, cuts: &Cuts, written: Vec<Both<Tape>>) -> impl Iterator<Item = Self> {
        let weight = self.weight();
        let parts = cuts.cells(&self.cell).into_iter().zip(written);
        let parts = parts.map(|(cell, tapes)| Self { cell, tapes, may_split: true });
        parts
            .filter(Self::has_pairs)
            .map(move |part| Self { may_split: part.weight() <= weight / 10 * 9, ..part })
    }
}

fn distribute(env: &Env, tapes: Both<Tape>, cuts: &Cuts, file: &Rc<SpillFile>) -> Vec<Both<Tape>> {
    partition::paired(tapes.map(|tape| {
        let mut writers: Vec<TapeWriter> = partition::writers(env, file, cuts.count());
        let (mut cells, mut stub) = (Vec::new(), RecordBuf::default());
        for_each_whole(env, TapeReader::new(tape), |record| {
            cuts.assign(record, &mut cells);
            let record =
                if cells.len() > 1 { env.files.replicable(record, &mut stub) } else { record };
            cells.drain(..).for_each(|cell| writers[cell].push(env, record));
        });
        writers.into_iter().map(|writer| writer.finish(env)).collect()
    }))
}

/// Visits records, and never the stubs of huge ones, which have no pieces.
fn for_each_whole(env: &Env, mut reader: TapeReader, mut visit: impl FnMut(Record<'_>)) {
    while let Some(block) = reader.next_block(env, env.page_bytes()) {
        block.entries().iter().for_each(|entry| visit(block.record(entry.row)));
    }
}

impl Filter for TrapezoidJoin {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Trapezoid
    }

    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let env = &inputs.env;
        loop {
            if let Some((cell, blocks)) = &mut self.blocks {
                if let Some(batch) = self.sweep.as_mut().and_then(|it| it.next_batch(inputs, cell))
                {
                    return Some(batch);
                }
                self.sweep = None;
                if let Some(rows) = blocks.next_blocks(env) {
                    self.sweep = Some(BlockSweep::new(env, rows));
                    continue;
                }
            }
            self.blocks = None;
            let part = self.pending.pop().or_else(|| self.dealt.claim(env))?;
            if let Some(cuts) = part.cuts(env, 2) {
                let written = distribute(env, part.tapes.clone(), &cuts, &env.files.create());
                self.pending.extend(part.parts(&cuts, written));
            } else {
                let held = side_to_hold(&part.tapes);
                self.blocks = Some((part.cell, BlockLoop::new(part.tapes, held)));
                env.count_partition();
            }
        }
    }
}
