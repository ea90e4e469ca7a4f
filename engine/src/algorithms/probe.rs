//! `probe`: an index nested-loop join in memory (Jacox and Samet's survey, appendix A.3).
//!
//! It packs an R-tree on the n build rows and streams the m probe rows past it, in about O((n + m)
//! log n + k) time for k pairs and without a file. If the build side does not fit, `pbsm` takes
//! over. In a parallel join the build rows are shared, and each participant indexes them all.

use std::rc::Rc;

use super::filter::{Batch, Filter};
use super::input::{Bins, Inputs};
use super::parts::TreeProbe;
use super::pbsm;
use crate::index::PackedTree;
use crate::storage::Block;
use crate::{Both, Side};

/// The share of memory for the build side, in percent.
pub const BUILD_SHARE: usize = 80;
const STREAM_SHARE: usize = 10;

/// A block of this size has neighbours among its rows, and still stays in the cache.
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
        inputs.fallback = Some("pbsm");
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
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let mut probe = match self.current.take() {
            Some(probe) => probe,
            None => {
                let block = self.next_block(inputs)?;
                let rows = Both::new(Rc::clone(&self.build), block);
                TreeProbe::new(&inputs.env, &self.tree, Side::Build, rows)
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
