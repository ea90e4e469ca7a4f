//! `probe`: a packed tree on the build side, and the probe side streamed past it.
//!
//! In a team the build rows lie in shared memory, and each member indexes all of them for itself.

use std::rc::Rc;

use super::parts::tree_probe::TreeProbe;
use super::{Algorithm, Batch, Filter, pbsm};
use crate::index::packed::PackedTree;
use crate::join::{Bins, Inputs};
use crate::side::{Both, Side};
use crate::storage::Block;

/// The share of memory for the build side, in percent.
pub const BUILD_SHARE: usize = 80;
const STREAM_SHARE: usize = 10;

/// Enough rows to find neighbours among them, and few enough to stay in the cache.
const MOST_BLOCK_BYTES: usize = 4 << 20;

struct Probe {
    build: Rc<Block>,
    tree: PackedTree,
    bins: Option<Bins>,
    /// Bins pay only where rows have candidates, so they are used once the first blocks show that.
    is_binning: bool,
    rows: usize,
    pairs: usize,
    current: Option<TreeProbe>,
}

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    let spool = inputs.spool(Side::Build, inputs.env.budget.percent(BUILD_SHARE));
    if !spool.all.is_in_memory() {
        return pbsm::start_after(inputs, spool);
    }
    let env = &inputs.env;
    let build = spool.all.into_block(env);
    let tree = PackedTree::new(env, build.entries());
    if tree.extent().is_empty() {
        inputs.skip_unless_needed(Side::Probe);
    }
    let bins = Bins::new(&spool.sample, inputs.env.budget.percent(STREAM_SHARE));
    Box::new(Probe { build, tree, bins, is_binning: false, rows: 0, pairs: 0, current: None })
}

impl Probe {
    fn next_block(&mut self, inputs: &mut Inputs) -> Option<Rc<Block>> {
        self.is_binning |= 2 * self.pairs > self.rows;
        let block = match &mut self.bins {
            Some(bins) if self.is_binning => inputs.stream_through(Side::Probe, bins),
            _ => {
                let weight = inputs.env.budget.percent(STREAM_SHARE).min(MOST_BLOCK_BYTES);
                inputs.stream(Side::Probe, weight)
            }
        };
        block.inspect(|block| self.rows += block.entries().len())
    }
}

impl Filter for Probe {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Probe
    }

    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let mut probe = match self.current.take() {
            Some(probe) => probe,
            None => {
                let block = self.next_block(inputs)?;
                TreeProbe::new(
                    &inputs.env,
                    &self.tree,
                    Side::Build,
                    Both::new(Rc::clone(&self.build), block),
                )
            }
        };
        let mut batch = probe.next_batch(inputs, &mut self.tree);
        self.pairs += batch.pairs.len();
        if probe.is_done() {
            batch.completes = Some(Side::Probe);
        } else {
            self.current = Some(probe);
        }
        Some(batch)
    }
}
