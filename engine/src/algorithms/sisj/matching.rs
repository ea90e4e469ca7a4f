//! The two ways to join a slot with its bucket, by which of them fits in memory.

use std::rc::Rc;

use crate::algorithms::filter::{Batch, batch_of};
use crate::algorithms::input::{Inputs, OpenIndex, push_keys};
use crate::algorithms::parts::{PlaneSweep, TreeProbe};
use crate::geometry::BBox;
use crate::index::table::{Child, Key, Node};
use crate::index::{PackedTree, Region};
use crate::storage::{Block, BlockBuilder, Blocks, Env, Reservation, Tape, TapeReader};
use crate::{Both, Side};

/// The share of memory for the rows that look for keys at one time, in percent.
const PASSING_SHARE: usize = 10;

/// The share of memory for a bucket, or for the keys of a slot, in percent.
pub const BUCKET_SHARE: usize = 40;

pub struct IndexedSide {
    pub side: Side,
    pub index: OpenIndex,
}

/// A depth-first walk to the leaves under a slot.
struct Walk {
    unread: Vec<Child>,
    memory: Reservation,
}

impl Walk {
    fn new(env: &Env, slot: Vec<Child>) -> Self {
        Self { memory: env.budget.reserve(size_of_val(&slot[..])), unread: slot }
    }

    /// The keys that meet `window` in the next leaf whose path `is_wanted` accepts.
    fn next_leaf(
        &mut self,
        env: &Env,
        indexed: &IndexedSide,
        window: &BBox,
        mut is_wanted: impl FnMut(&BBox) -> bool,
    ) -> Option<Vec<Key>> {
        loop {
            env.interrupts.check();
            let child = self.unread.pop()?;
            if is_wanted(&child.bbox) {
                match indexed.index.read(child.node, window) {
                    Node::Leaf(keys) => return Some(keys),
                    Node::Inner(children) => self.unread.extend(children),
                }
                self.memory.resize(size_of_val(&self.unread[..]));
            }
        }
    }
}

/// A bucket in memory.
pub struct Resident {
    rows: Rc<Block>,
    tree: PackedTree,
}

impl Resident {
    pub fn load(env: &Env, bucket: Tape) -> Rc<Self> {
        let rows = bucket.into_block(env);
        Rc::new(Self { tree: PackedTree::new(env, rows.entries()), rows })
    }
}

/// Leaf repartitioning: each leaf is swept with just the rows of the bucket that meet it.
pub struct ByLeaf {
    bucket: Rc<Resident>,
    walk: Walk,
    rows: Option<Blocks>,
    sweep: PlaneSweep,
}

impl ByLeaf {
    pub fn new(env: &Env, slot: Vec<Child>, bucket: Rc<Resident>) -> Self {
        Self { bucket, walk: Walk::new(env, slot), rows: None, sweep: PlaneSweep::new(env) }
    }

    pub fn next_batch(&mut self, inputs: &Inputs, indexed: &IndexedSide) -> Option<Batch> {
        let (env, bucket, side) = (&*inputs.env, &*self.bucket, indexed.side);
        let window = bucket.tree.extent();
        loop {
            if let Some(rows) = &self.rows
                && let Some(batch) = batch_of(rows, |pairs| self.sweep.resume(inputs, rows, pairs))
            {
                return Some(batch);
            }
            self.rows = None;
            let is_reached = |bbox: &BBox| !bucket.tree.search(env, bbox, 1).is_empty();
            let keys = self.walk.next_leaf(env, indexed, &window, is_reached)?;
            let extent = keys.iter().fold(BBox::EMPTY, |all, key| all.union(&key.bbox));
            let partition = bucket.tree.search(env, &extent, usize::MAX);
            let mut leaf = BlockBuilder::new(env);
            push_keys(&mut leaf, &keys);
            let (leaf, all) = (leaf.finish(), (0..keys.len() as u32).collect::<Vec<_>>());
            self.sweep.load(env, side, &all, |index| leaf.entries()[index]);
            self.sweep.load(env, side.other(), &partition, |slot| bucket.tree.entry(slot));
            self.sweep.start(Region::PLANE);
            self.rows = Some(Both::with(side, leaf, Rc::clone(&bucket.rows)));
        }
    }
}

/// An indexed nested loop: the slot's keys are in memory, and the bucket is read past them.
/// A slot that neither fits nor splits takes one such pass for each memoryful.
pub struct ByRow {
    bucket: Tape,
    walk: Walk,
    pass: Option<(Rc<Block>, PackedTree, TapeReader)>,
    probe: Option<TreeProbe>,
}

impl ByRow {
    pub fn new(env: &Env, indexed: &IndexedSide, slot: Vec<Child>, bucket: Tape) -> Self {
        let mut join = Self { bucket, walk: Walk::new(env, slot), pass: None, probe: None };
        join.start_pass(env, indexed);
        join
    }

    pub fn is_last_pass(&self) -> bool {
        self.walk.unread.is_empty()
    }

    fn start_pass(&mut self, env: &Env, indexed: &IndexedSide) {
        self.pass = None;
        let (window, mut keys) = (self.bucket.summary().extent, BlockBuilder::new(env));
        while keys.weight() < env.budget.percent(BUCKET_SHARE)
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
            match reader.next_block(env, env.budget.percent(PASSING_SHARE)) {
                Some(block) => {
                    let rows = Both::with(indexed.side, Rc::clone(keys), block);
                    self.probe = Some(TreeProbe::new(env, tree, indexed.side, rows));
                }
                None => self.start_pass(env, indexed),
            }
        }
    }
}
