//! Joining two inputs that are sorted along a curve, of which each box covers a stretch.
//!
//! Memory holds one chunk at a time: the rows that are still active, then the next ones of both
//! inputs. When too many stay active, those that end soonest get a further pass over the other
//! input, from here to their end, and leave.

use std::rc::Rc;

use super::active_sweep::{ActiveSweep, Route};
use crate::algorithms::parts::{Sorter, extents, shares, spare_memory};
use crate::algorithms::{Batch, Filter, Inputs, batch_of};
use crate::geometry::BBox;
use crate::index::{Keyed, radix};
use crate::storage::{Block, BlockBuilder, Blocks, Env, Record, Sample, Tape, TapeReader, share};
use crate::{Both, Grow, Side};

/// Maps each box to a stretch of positions, from `first` to `last`. If two boxes meet, their
/// stretches must overlap.
pub trait Curve: 'static {
    type Route: Route;

    fn first(&self, bbox: &BBox) -> u32;
    fn last(&self, bbox: &BBox) -> u32;

    /// How to join two blocks in memory.
    fn route(&self, env: &Env, rows: &Blocks) -> Self::Route;
}

struct Chunk {
    rows: Blocks,
    /// How many rows of each block are from earlier chunks.
    carried: Both<usize>,
}

/// Rows that left the active set early, and the rows of the other side that they are yet to see.
struct FurtherPass {
    side: Side,
    rows: Rc<Block>,
    end: u32,
    ahead: TapeReader,
}

struct SortedScan<C: Curve> {
    curve: C,
    readers: Both<TapeReader>,
    chunk_weight: usize,
    /// The last chunk, from which the active rows are still to be picked.
    previous: Option<Blocks>,
    active: Blocks,
    passes: Vec<FurtherPass>,
    sweep: Option<(Chunk, ActiveSweep<C::Route>)>,
}

/// In a parallel join, each participant joins the whole of one side with what it read of the other.
pub fn start<C: Curve>(
    inputs: &mut Inputs,
    curve: impl FnOnce(Both<&Sample>) -> C,
) -> Box<dyn Filter> {
    let spools = inputs.spool_both(inputs.env.budget.percent(share::SWEPT_SIDE));
    let env = &*inputs.env;
    let curve = curve(Both::from_fn(|side| &spools[side].sample));
    let (mut tapes, _) = shares(spools);
    let (windows, room) = (extents(&tapes), spare_memory(env));
    let mut scan = SortedScan {
        curve,
        readers: Both::from_fn(|_| Tape::default().reader()),
        chunk_weight: room / 2,
        previous: None,
        active: Both::from_fn(|_| Rc::new(Block::empty(env))),
        passes: Vec::new(),
        sweep: None,
    };
    if !windows[Side::Build].meets(&windows[Side::Probe]) {
        return Box::new(scan);
    }
    if tapes.0.iter().all(Tape::is_in_memory) {
        let rows = tapes.map(|tape| tape.into_block(env));
        scan.load(env, Chunk { rows, carried: Both::default() });
    } else {
        scan.readers = Both::from_fn(|side| {
            let is_wanted = |bbox: &BBox| bbox.meets(&windows[side.other()]);
            let key = |row: Record<'_>| scan.curve.first(&row.bbox());
            let tape = std::mem::take(&mut tapes[side]);
            TapeReader::new(Sorter::new(env, tape, room, is_wanted, key).into_tape())
        });
    }
    Box::new(scan)
}

impl<C: Curve> SortedScan<C> {
    fn load(&mut self, env: &Env, chunk: Chunk) {
        let sweep = ActiveSweep::new(env, self.curve.route(env, &chunk.rows), chunk.carried);
        self.sweep = Some((chunk, sweep));
        env.count_partition();
    }

    fn front(&mut self, env: &Env, side: Side) -> Option<u32> {
        self.readers[side].peek(env).map(|record| self.curve.first(&record.bbox()))
    }

    /// Keeps the rows that can meet one that is still to come, or plans a further pass for them.
    fn pick_active(&mut self, env: &Env, side: Side, block: &Block) {
        let Some(position) = self.front(env, side.other()) else { return };
        let mut ends = Vec::new();
        for (index, entry) in block.entries().iter().enumerate() {
            env.interrupts.check_at(index);
            let end = self.curve.last(&entry.bbox);
            if end >= position {
                ends.checked_push(Keyed::new(end, index));
            }
        }
        radix::sort(&mut ends, env.interrupts);
        let record = |item: &Keyed| block.record(block.entries()[item.index()].row);
        let copy = |items: &[Keyed]| copied(env, items.iter().map(record)).finish();
        let fitting = |room: usize| {
            let mut weight = 0;
            let fits = |item: &&Keyed| {
                weight += record(item).weight();
                weight <= room
            };
            env.interrupts.during(ends.iter().rev()).take_while(fits).count()
        };
        let room = self.chunk_weight / 3;
        // A further pass costs the same for few rows as for many, so once one is needed, it takes
        // enough rows to leave half the room free.
        let staying = if fitting(room) == ends.len() { ends.len() } else { fitting(room / 2) };
        let (leaving, staying) = ends.split_at(ends.len() - staying);
        self.active[side] = copy(staying);
        if let Some(last) = leaving.last() {
            let ahead = self.readers[side.other()].clone();
            self.passes.push(FurtherPass { side, rows: copy(leaving), end: last.key(), ahead });
        }
    }

    fn next_in_pass(&mut self, env: &Env) -> Option<Chunk> {
        loop {
            let pass = self.passes.last_mut()?;
            let mut block = BlockBuilder::new(env);
            while block.weight() < self.chunk_weight / 2
                && let Some(record) = pass.ahead.peek(env)
                && self.curve.first(&record.bbox()) <= pass.end
            {
                block.push(record);
                pass.ahead.advance();
            }
            if block.weight() > 0 {
                let rows = Both::with(pass.side, Rc::clone(&pass.rows), block.finish());
                return Some(Chunk { rows, carried: Both::default() });
            }
            self.passes.pop();
        }
    }

    fn next_chunk(&mut self, env: &Env) -> Option<Chunk> {
        let mut fronts = Both::from_fn(|side| self.front(env, side));
        let carried = Both::from_fn(|side| self.active[side].entries().len());
        if Side::BOTH.into_iter().any(|side| fronts[side].is_none() && carried[side] == 0) {
            return None;
        }
        let mut blocks = Both::from_fn(|side| {
            let active = std::mem::replace(&mut self.active[side], Rc::new(Block::empty(env)));
            copied(env, active.records())
        });
        while blocks[Side::Build].weight() + blocks[Side::Probe].weight() < self.chunk_weight
            && let Some(side) = Side::BOTH
                .into_iter()
                .filter(|&side| fronts[side].is_some())
                .min_by_key(|&side| fronts[side])
        {
            blocks[side].push(self.readers[side].peek(env)?);
            self.readers[side].advance();
            fronts[side] = self.front(env, side);
        }
        let rows = blocks.map(BlockBuilder::finish);
        self.previous = Some(rows.clone());
        Some(Chunk { rows, carried })
    }
}

impl<C: Curve> Filter for SortedScan<C> {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let env = &*inputs.env;
        loop {
            if let Some((Chunk { rows, .. }, sweep)) = &mut self.sweep
                && let Some(batch) = batch_of(rows, |pairs| sweep.resume(inputs, rows, pairs))
            {
                return Some(batch);
            }
            self.sweep = None;
            if let Some(Both(blocks)) = self.previous.take() {
                for (side, block) in Side::BOTH.into_iter().zip(blocks) {
                    self.pick_active(env, side, &block);
                }
            }
            let chunk = self.next_in_pass(env).or_else(|| self.next_chunk(env))?;
            self.load(env, chunk);
        }
    }
}

fn copied<'a, 'r>(
    env: &'a Env,
    records: impl Iterator<Item = Record<'r>>,
) -> BlockBuilder<&'a Env> {
    let mut block = BlockBuilder::new(env);
    env.interrupts.during(records).for_each(|record| _ = block.push(record));
    block
}
