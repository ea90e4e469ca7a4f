//! `keyed`: a join on boxes and `Keys` at once, for equalities and ranges beside the spatial clause.
//!
//! It packs a `KeyTree` on the n build rows and streams the m probe rows past it, in about O((n + m)
//! log n + k) time for the k pairs that pass hash, interval and box. If the build side does not
//! fit, both sides are first cut along whichever of those divide them, as `pbsm` does in the plane.
//! Each level of cuts writes both inputs once and reads them twice.

mod block_probe;
mod cuts;

use std::rc::Rc;

use self::block_probe::BlockProbe;
use self::cuts::{KeyCuts, Origin, extent};
use super::parts::{
    Parts, Pass, ProbeStream, Scheme, driver, held_weight, is_cheap_to_loop, partition,
    side_to_hold,
};
use super::{Batch, Filter, Inputs, WithKeys};
use crate::index::KeyTree;
use crate::storage::{Block, Blocks, Env, Record, share};
use crate::{Both, Side};

/// A part of this weight is joined within the processor's cache.
const CACHED_BYTES: usize = 2 << 20;

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    inputs.wrap_sources(WithKeys);
    let build = inputs.spool(Side::Build, inputs.env.budget.percent(share::BUILD));
    if !build.all.is_in_memory() {
        let spools = inputs.spool_after(build, inputs.env.budget.percent(share::SIDE), None);
        return driver::start(&inputs.env, Partitioned, Origin::LOWEST, spools);
    }
    let build = build.all.into_block(&inputs.env);
    // With several searches for each leaf in a block, most of them find it in the cache.
    let stream = ProbeStream::with_blocks_of(build.weight() / 4, build, None);
    Box::new(Streamed { stream, tree: None, current: None })
}

fn tree_for(env: &Env, rows: &Rc<Block>, searching: &Block) -> KeyTree {
    KeyTree::new(env, rows, Some(&searching.sample(env, Record::keys)))
}

struct Streamed {
    stream: ProbeStream,
    /// Built after the first probe block, since its best order depends on the probe intervals.
    tree: Option<KeyTree>,
    current: Option<BlockProbe>,
}

impl Filter for Streamed {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        if self.current.is_none() {
            let (block, env) = (self.stream.next_block(inputs)?, &*inputs.env);
            let tree = self.tree.get_or_insert_with(|| tree_for(env, &self.stream.build, &block));
            self.current = Some(BlockProbe::new(env, tree, Side::Build, block));
        }
        let batch = self.current.as_mut()?.next_batch(inputs, self.tree.as_mut()?, &Origin::LOWEST);
        let completes = self.current.take_if(|probe| probe.is_done()).map(|_| Side::Probe);
        Some(Batch { completes, ..batch })
    }
}

struct Partitioned;

impl Scheme for Partitioned {
    type Cell = Origin;

    fn split(&self, mut pass: Pass<'_>, corner: &Origin) -> Option<Parts<Origin>> {
        let env = pass.env;
        if is_cheap_to_loop(env, pass.tapes) {
            return None;
        }
        // Cuts from a sample are uneven, so a part is planned to fill half of a side's memory.
        let weight = (env.budget.percent(share::SIDE) / 2).min(CACHED_BYTES);
        let count = held_weight(pass.tapes).div_ceil(weight).max(pass.least_parts());
        let count = count.min(partition::max_partitions(env));
        let extent_of = |row: Record<'_>| extent(row.bbox(), row.keys());
        let samples = Both::from_fn(|side| pass.tapes[side].sample(env, extent_of));
        let cuts = KeyCuts::choose(env, *corner, &samples, side_to_hold(pass.tapes), count);
        drop(samples);
        if cuts.corners.len() < 2 {
            return None;
        }
        let parts = pass.distribute(cuts.corners.len(), |row, to| cuts.assign(&extent_of(row), to));
        Some((cuts.corners, parts))
    }

    fn join(&self, env: &Env, corner: &Origin, rows: Blocks) -> Box<dyn Filter> {
        let count = |side: Side| rows[side].entries().len();
        let fewer = if count(Side::Probe) < count(Side::Build) { Side::Probe } else { Side::Build };
        let tree = tree_for(env, &rows[fewer], &rows[fewer.other()]);
        let probe = BlockProbe::new(env, &tree, fewer, Rc::clone(&rows[fewer.other()]));
        Box::new((tree, probe, *corner))
    }
}

impl Filter for (KeyTree, BlockProbe, Origin) {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let (tree, probe, corner) = self;
        (!probe.is_done()).then(|| probe.next_batch(inputs, tree, corner))
    }
}
