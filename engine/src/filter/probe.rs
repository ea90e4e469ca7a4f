//! `probe`: a packed tree on the build side, and the probe side streamed past it.
//!
//! In a team the build rows lie in shared memory, and each member indexes all of them for itself.

use std::rc::Rc;

use super::parts::tree_probe::TreeProbe;
use super::{Algorithm, Batch, Filter, pbsm};
use crate::index::packed::PackedTree;
use crate::join::Inputs;
use crate::side::{Both, Side};
use crate::storage::Block;

/// The share of memory for the build side, in percent.
pub const BUILD_SHARE: usize = 80;

struct Probe {
    build: Rc<Block>,
    tree: PackedTree,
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
    Box::new(Probe { build, tree, current: None })
}

impl Filter for Probe {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Probe
    }

    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let mut probe = match self.current.take() {
            Some(probe) => probe,
            None => {
                // Enough rows to find neighbours among them, and few enough to stay in the cache.
                let block =
                    inputs.stream(Side::Probe, inputs.env.budget.percent(10).min(4 << 20))?;
                TreeProbe::new(
                    &inputs.env,
                    &self.tree,
                    Side::Build,
                    Both::new(Rc::clone(&self.build), block),
                )
            }
        };
        let mut batch = probe.next_batch(inputs, &mut self.tree);
        if probe.is_done() {
            batch.completes = Some(Side::Probe);
        } else {
            self.current = Some(probe);
        }
        Some(batch)
    }
}
