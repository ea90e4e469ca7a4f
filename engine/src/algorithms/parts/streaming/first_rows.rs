//! Early rows from a join that must spill to disk (Jacox and Samet, appendix C.3).
//!
//! The build rows that fit stay in memory, in a tree, as the first batch of a hybrid hash join
//! does. Each probe row meets them on its way to disk. They then have all their pairs, and the
//! algorithm joins the other build rows with the stored probe side. That costs one search for each
//! probe row. A parallel join cannot do this, since all its phases come before its first row.

use std::rc::Rc;

use super::probe_stream::FIRST_BLOCK_BYTES;
use crate::algorithms::parts::{Resident, TreeProbe};
use crate::algorithms::{Batch, Filter, Inputs, Spool, SpoolWriter};
use crate::storage::{Block, Env, Tape, share};
use crate::{Both, Side};

/// Starts an algorithm on two stored sides.
pub type JoinSpools = fn(&Env, Both<Spool>) -> Box<dyn Filter>;

/// Probe blocks are this small so that they are still in the cache when they are written to disk.
const BLOCK_BYTES: usize = 1 << 20;

/// What has been read of the build side.
pub enum BuildSide {
    /// A serial join has the rows that fit in memory, and the others are yet to be read.
    Part(Tape),
    Whole(Box<Spool>),
}

impl BuildSide {
    /// For an algorithm that stores both its sides.
    pub fn read(inputs: &mut Inputs) -> Self {
        read_build_side(inputs, share::SIDE, false)
            .map_or_else(|spilled| spilled, |it| Self::Whole(it.into()))
    }
}

/// The build side, if it fits in `share` percent of memory.
pub fn read_build_side(
    inputs: &mut Inputs,
    share: usize,
    lists_entries: bool,
) -> Result<Spool, BuildSide> {
    let allowance = inputs.env.budget.percent(share);
    let waits =
        inputs.sides[Side::Probe].source.as_ref().is_some_and(|it| it.waits_for_other_side());
    if inputs.env.parallel.is_none() && !waits {
        return inputs
            .spool_if_fits(Side::Build, allowance, lists_entries)
            .map_err(BuildSide::Part);
    }
    let build = inputs.spool_listing(Side::Build, allowance, lists_entries);
    if build.all.is_in_memory() { Ok(build) } else { Err(BuildSide::Whole(build.into())) }
}

/// Stores the rest of both sides, and starts `join` on them.
pub fn go_on(inputs: &mut Inputs, build: BuildSide, join: JoinSpools) -> Box<dyn Filter> {
    match build {
        BuildSide::Part(held) => Box::new(FirstRows::new(inputs, held, join)),
        BuildSide::Whole(build) => {
            let spools = inputs.spool_after(*build, inputs.env.budget.percent(share::SIDE), None);
            join(&inputs.env, spools)
        }
    }
}

struct FirstRows {
    join: JoinSpools,
    held: Option<Resident>,
    current: Option<TreeProbe>,
    probe_side: Option<SpoolWriter>,
    streamed_weight: usize,
    rest: Option<Box<dyn Filter>>,
}

impl FirstRows {
    fn new(inputs: &Inputs, held: Tape, join: JoinSpools) -> Self {
        let (env, weight) = (&*inputs.env, held.weight());
        let allowance = env.budget.percent(2 * share::SIDE).saturating_sub(weight);
        let allowance = allowance.min(env.budget.percent(share::SIDE));
        inputs.lend_all_but(Side::Probe, weight + allowance);
        Self {
            join,
            held: Some(Resident::new(env, held)),
            current: None,
            probe_side: Some(SpoolWriter::new(env, allowance, false)),
            streamed_weight: 0,
            rest: None,
        }
    }

    fn next_of_held_rows(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let held = self.held.as_mut()?;
        if self.current.as_ref().is_none_or(TreeProbe::is_done) {
            self.current = None;
            let full = inputs.env.budget.percent(share::STREAM / 2).min(BLOCK_BYTES);
            let weight = full.min(FIRST_BLOCK_BYTES.max(self.streamed_weight / 2));
            let writer = self.probe_side.as_mut()?;
            let Some(block) = inputs.stream_and_spool(Side::Probe, weight, writer) else {
                let rows = Both::new(self.held.take()?.rows, Rc::new(Block::empty(&inputs.env)));
                return Some(Batch { rows, pairs: Vec::new(), completes: Some(Side::Build) });
            };
            self.streamed_weight += block.weight();
            let rows = Both::new(Rc::clone(&held.rows), block);
            self.current = Some(TreeProbe::new(&inputs.env, &held.tree, Side::Build, rows));
        }
        Some(self.current.as_mut()?.next_batch(inputs, &mut held.tree))
    }
}

impl Filter for FirstRows {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        if let Some(batch) = self.next_of_held_rows(inputs) {
            return Some(batch);
        }
        if let Some(writer) = self.probe_side.take() {
            let probe = writer.finish(&inputs.env);
            let probe = inputs.note_spooled(Side::Probe, probe);
            if probe.all.summary().extent.is_empty() {
                inputs.skip_unless_needed(Side::Build);
            }
            let build = inputs.spool(Side::Build, inputs.env.budget.percent(share::SIDE));
            self.rest = Some((self.join)(&inputs.env, Both::new(build, probe)));
        }
        self.rest.as_mut()?.next_batch(inputs)
    }
}
