//! The inputs as an algorithm sees them.
//!
//! An algorithm reads a side in one of three ways, and each way the join can find the rows without
//! a match afterwards. A *spooled* side is stored whole, and stays until the end if it is preserved.
//! A *streamed* side comes in blocks, each of which the algorithm completes before the next.
//! An *indexed* side comes as keys.

use std::cell::Cell;
use std::rc::Rc;

use super::reader::SideReader;
use super::{Demands, Source, Sources, Spool, SpoolWriter, row_id};
use crate::geometry::BBox;
use crate::index::{Prefilter, Tiling};
use crate::storage::{Block, Env, Record, RowRef, SharedCache, share};
use crate::{Both, Side};

/// A side without a source has no rows.
type MaybeSources = Both<Option<Box<dyn Source>>>;

pub struct Inputs {
    pub env: Rc<Env>,
    pub(crate) sides: Both<SideReader>,
    /// The name of the algorithm that has taken over from the one that was started.
    pub(crate) fallback: Rc<Cell<Option<&'static str>>>,
    /// See `Join::pieces`.
    pub(crate) pieces: Rc<Cell<(u64, u64)>>,
    /// Set if the participants of a parallel join all meet the same complex build rows.
    pub(crate) shared_cache: Option<Rc<SharedCache>>,
    /// The weight of the sides that are spooled in memory.
    held_weight: usize,
}

impl Inputs {
    pub(crate) fn new(env: Rc<Env>, demands: Both<Demands>, mut sources: MaybeSources) -> Self {
        let first_id = row_id(env.participant(), 0);
        let sides = Both::from_fn(|it| SideReader::new(sources[it].take(), first_id, demands[it]));
        let (fallback, pieces, shared_cache, held_weight) = Default::default();
        Self { env, sides, fallback, pieces, shared_cache, held_weight }
    }

    /// For an algorithm that wants the rows without a box too, and makes its own result.
    pub(crate) fn keeping_all(env: Rc<Env>, sources: Sources) -> Self {
        let mut inputs = Self::new(env, Both::default(), sources.map(Some));
        inputs.sides.0.iter_mut().for_each(|input| input.keeps_empty = true);
        inputs
    }

    /// Puts each source behind another, which adds to its records what an algorithm needs.
    pub fn wrap_sources<S: Source + 'static>(&mut self, wrap: impl Fn(Box<dyn Source>) -> S) {
        for side in &mut self.sides.0 {
            side.source = side.source.take().map(|source| Box::new(wrap(source)) as _);
        }
    }

    /// Stores both sides, each in memory if that takes at most `allowance`.
    pub fn spool_both(&mut self, allowance: usize) -> Both<Spool> {
        let build = self.spool(Side::Build, allowance);
        self.spool_after(build, allowance, None)
    }

    /// As `spool_both`, when the build side is stored already. The probe side may be written by tiles.
    pub fn spool_after(
        &mut self,
        build: Spool,
        allowance: usize,
        tiling: Option<Rc<Tiling>>,
    ) -> Both<Spool> {
        if build.all.summary().extent.is_empty() {
            self.skip_unless_needed(Side::Probe);
        }
        let pages = tiling.as_ref().map_or(0, |_| self.env.budget.percent(share::PARTITION_PAGES));
        let writer = SpoolWriter::new(&self.env, allowance, false).with_tiling(tiling);
        Both::new(build, self.spool_into(Side::Probe, writer, allowance.max(pages)))
    }

    /// Stores the whole side: in memory if that takes at most `allowance`, or else on disk.
    pub fn spool(&mut self, side: Side, allowance: usize) -> Spool {
        self.spool_listing(side, allowance, false)
    }

    /// As `spool`, with `Spool::entries` filled in if the caller asks for that.
    pub fn spool_listing(&mut self, side: Side, allowance: usize, lists_entries: bool) -> Spool {
        self.spool_into(side, SpoolWriter::new(&self.env, allowance, lists_entries), allowance)
    }

    fn spool_into(&mut self, side: Side, writer: SpoolWriter, needed: usize) -> Spool {
        self.lend_all_but(side, needed);
        let spool = Spool::read(&self.env, &mut self.sides[side], writer);
        self.note_spooled(side, spool)
    }

    /// Says that the side has been read to its end, into `spool`.
    pub fn note_spooled(&mut self, side: Side, spool: Spool) -> Spool {
        self.sides[side].kept = self.preserves(side).then(|| spool.all.clone());
        self.held_weight += if spool.all.is_in_memory() { spool.all.weight() } else { 0 };
        self.env.producers[side].iter().for_each(|it| it.inherit(&self.env.budget));
        spool
    }

    /// If another join produces the side, lends it what this one can spare while it reads the side
    /// with `needed` bytes. All participants lend the same, so that they go on to decide alike.
    pub fn lend_all_but(&self, side: Side, needed: usize) {
        let budget = &self.env.budget;
        let kept = self.held_weight + needed + budget.percent(share::READING);
        self.env.producers[side].iter().for_each(|it| it.lend(budget, kept));
    }

    /// The next rows of the side, until they weigh `weight`.
    pub fn stream(&mut self, side: Side, weight: usize) -> Option<Rc<Block>> {
        let input = &mut self.sides[side];
        let (first_id, block) = (input.next_id, input.next_block(&self.env, weight));
        input.track(&self.env, first_id..input.next_id);
        block
    }

    /// Says that no row of the side can have a match. It is then read only if the join returns rows
    /// without one.
    pub fn skip_unless_needed(&mut self, side: Side) {
        if !self.preserves(side) {
            self.sides[side].source = None;
        }
    }

    /// Says that a streamed row which misses `window` has no match, so that it can be dropped
    /// unless the join returns such rows.
    pub fn skip_outside(&mut self, side: Side, window: BBox) {
        self.sides[side].prefilter = (!self.preserves(side)).then(|| Prefilter::around(window));
    }

    /// Whether the side's rows without a match are in the result.
    pub fn preserves(&self, side: Side) -> bool {
        self.sides[side].demands.preserves
    }

    /// Whether any row of the side can become retired.
    pub fn retires(&self, side: Side) -> bool {
        self.sides[side].demands.retires
    }

    /// Whether the row needs no more candidates.
    #[inline(always)]
    pub fn is_retired(&self, side: Side, block: &Block, row: RowRef) -> bool {
        self.retires(side) && self.sides[side].flags.is_set(block.record(row).id())
    }

    /// Whether a row on a tape needs no more candidates.
    pub fn has_retired(&self, side: Side, record: Record<'_>) -> bool {
        self.retires(side) && self.sides[side].flags.is_set(record.id())
    }
}
