//! Joining a slot with a bucket that does not fit in memory.

use std::rc::Rc;

use crate::Both;
use crate::algorithms::parts::{IndexedSide, TreeProbe, Walk};
use crate::algorithms::{Batch, Inputs, push_keys};
use crate::index::PackedTree;
use crate::index::table::Downlink;
use crate::storage::{Block, BlockBuilder, Env, Tape, TapeReader, share};

/// An indexed nested loop: the slot's keys are in memory, and the bucket is read past them.
/// A slot that neither fits nor splits takes one such pass for each memoryful.
pub struct ByRow {
    bucket: Tape,
    walk: Walk,
    pass: Option<(Rc<Block>, PackedTree, TapeReader)>,
    probe: Option<TreeProbe>,
}

impl ByRow {
    pub fn new(env: &Env, indexed: &IndexedSide, slot: Vec<Downlink>, bucket: Tape) -> Self {
        let mut join = Self { bucket, walk: Walk::new(env, slot), pass: None, probe: None };
        join.start_pass(env, indexed);
        join
    }

    pub fn is_last_pass(&self) -> bool {
        self.walk.is_done()
    }

    fn start_pass(&mut self, env: &Env, indexed: &IndexedSide) {
        self.pass = None;
        let (window, mut keys) = (self.bucket.summary().extent, BlockBuilder::new(env));
        while keys.weight() < env.budget.percent(share::SIDE)
            && let Some(leaf) =
                self.walk.next_leaf(env, indexed, &window, |bbox| bbox.meets(&window))
        {
            push_keys(&mut keys, &leaf);
        }
        if keys.weight() > 0 {
            let keys = keys.finish();
            let tree = PackedTree::new(env, keys.entries());
            self.pass = Some((keys, tree, self.bucket.reader()));
        }
    }

    pub fn next_batch(&mut self, inputs: &Inputs, indexed: &IndexedSide) -> Option<Batch> {
        let env = &*inputs.env;
        loop {
            let (keys, tree, reader) = self.pass.as_mut()?;
            if let Some(probe) = self.probe.as_mut().filter(|probe| !probe.is_done()) {
                return Some(probe.next_batch(inputs, tree));
            }
            self.probe = None;
            match reader.next_block(env, env.budget.percent(share::STREAM)) {
                Some(block) => {
                    let rows = Both::with(indexed.side, Rc::clone(keys), block);
                    self.probe = Some(TreeProbe::new(env, tree, indexed.side, rows));
                }
                None => self.start_pass(env, indexed),
            }
        }
    }
}
