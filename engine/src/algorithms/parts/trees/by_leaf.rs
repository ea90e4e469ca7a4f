//! Joining rows in memory with the leaves of a table's index that they reach.

use std::rc::Rc;

use super::bulk_tree::Leaf;
use crate::algorithms::parts::PlaneSweep;
use crate::algorithms::{Batch, Inputs, OpenIndex};
use crate::geometry::BBox;
use crate::index::PackedTree;
use crate::index::table::{Downlink, Key, Node};
use crate::storage::{Block, Env, Reservation, Tape};
use crate::{Both, Side};

pub struct IndexedSide {
    pub side: Side,
    pub index: OpenIndex,
}

impl IndexedSide {
    /// Opens one side's index, which is the probe side's if both have one.
    pub fn open(inputs: &mut Inputs) -> Option<Self> {
        let open = |side| Some(Self { side, index: inputs.open_index(side)? });
        [Side::Probe, Side::Build].into_iter().find_map(open)
    }
}

/// A depth-first walk to the leaves under a slot.
pub struct Walk {
    unread: Vec<Downlink>,
    nodes_read: usize,
    memory: Reservation,
}

impl Walk {
    pub fn new(env: &Env, slot: Vec<Downlink>) -> Self {
        Self { memory: env.budget.reserve(size_of_val(&slot[..])), unread: slot, nodes_read: 0 }
    }

    pub fn is_done(&self) -> bool {
        self.unread.is_empty()
    }

    /// The keys that meet `window` in the next leaf whose path `is_wanted` accepts.
    pub fn next_leaf(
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
                self.nodes_read += 1;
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
    pub rows: Rc<Block>,
    pub tree: PackedTree,
}

impl Resident {
    pub fn new(env: &Env, bucket: Tape) -> Self {
        Self::on(env, bucket.into_block(env))
    }

    pub fn on(env: &Env, rows: Rc<Block>) -> Self {
        Self { tree: PackedTree::on(env, &rows), rows }
    }

    /// Whether the box meets one of these rows of `side` that has not retired.
    fn reaches(&self, inputs: &Inputs, side: Side, bbox: &BBox) -> bool {
        let most = if inputs.retires(side) { usize::MAX } else { 1 };
        let is_active =
            |&slot: &u32| !inputs.is_retired(side, &self.rows, self.tree.row(slot as usize));
        self.tree.search(&inputs.env, bbox, most).iter().any(is_active)
    }
}

/// Leaf repartitioning: each leaf is swept with just the rows of the bucket that meet it.
pub struct ByLeaf {
    bucket: Rc<Resident>,
    walk: Walk,
    sweep: PlaneSweep,
}

impl ByLeaf {
    pub fn new(env: &Env, slot: Vec<Downlink>, bucket: Rc<Resident>) -> Self {
        Self { bucket, walk: Walk::new(env, slot), sweep: PlaneSweep::new(env) }
    }

    pub fn nodes_read(&self) -> usize {
        self.walk.nodes_read
    }

    pub fn next_batch(&mut self, inputs: &Inputs, indexed: &IndexedSide) -> Option<Batch> {
        let (env, bucket, side) = (&*inputs.env, &*self.bucket, indexed.side);
        let window = bucket.tree.extent();
        loop {
            if let Some(batch) = self.sweep.next_batch(inputs) {
                return Some(batch);
            }
            let is_reached = |bbox: &BBox| bucket.reaches(inputs, side.other(), bbox);
            let keys = self.walk.next_leaf(env, indexed, &window, is_reached)?;
            let extent = BBox::union_of(keys.iter().map(|key| key.bbox));
            let partition = bucket.tree.search(env, &extent, usize::MAX);
            let Leaf { rows: leaf, selected } = Leaf::of_keys(env, &keys);
            self.sweep.load(env, side, &selected, |index| leaf.entries()[index]);
            self.sweep.load(env, side.other(), &partition, |slot| bucket.tree.entry(slot));
            self.sweep.start_on(Both::with(side, leaf, Rc::clone(&bucket.rows)));
        }
    }
}
