//! Looking up each row of a block in a tree on boxes and keys.

use std::rc::Rc;

use fearless_simd::{Simd, dispatch};

use super::cuts::{Origin, extent};
use crate::algorithms::{Batch, Inputs, Pairs, RETIRING_QUOTA, batch_pairs};
use crate::index::{Cursor, KeyTree, Keyed};
use crate::storage::{Block, Env, Reservation};
use crate::{Both, Side, alloc};

/// A tree of up to so many rows stays in the cache, so the order of the searches does not matter.
const CACHED_SLOTS: usize = 1 << 14;

/// How many searches ahead a row is fetched into the cache.
const AHEAD: usize = 8;

pub struct BlockProbe {
    block: Rc<Block>,
    indexed: Side,
    order: Vec<Keyed>,
    /// The current row's place in `order`. `cursor` is set while its search is paused.
    at: usize,
    cursor: Option<Cursor>,
    _memory: Reservation,
}

impl BlockProbe {
    /// `tree` is on the side `indexed`, and `block` is of the other.
    pub fn new(env: &Env, tree: &KeyTree, indexed: Side, block: Rc<Block>) -> Self {
        let entries = block.entries();
        let order = match tree.slabs().filter(|_| tree.boxes.slots() > CACHED_SLOTS) {
            Some(slabs) => slabs.order(env, &block, entries),
            None => alloc::collect((0..entries.len()).map(|index| Keyed::new(0, index))),
        };
        let _memory = env.budget.reserve(size_of_val(&order[..]));
        Self { block, indexed, order, at: 0, cursor: None, _memory }
    }

    pub fn is_done(&self) -> bool {
        self.at == self.order.len()
    }

    /// Also takes retired rows out of the tree as it meets them.
    pub fn next_batch(&mut self, inputs: &Inputs, tree: &mut KeyTree, corner: &Origin) -> Batch {
        let pairs = dispatch!(inputs.env.simd, simd => self.find(simd, inputs, tree, corner));
        let rows = Both::with(self.indexed, Rc::clone(&tree.rows), Rc::clone(&self.block));
        Batch { rows, pairs, completes: None }
    }

    #[inline(always)]
    fn find(
        &mut self,
        simd: impl Simd,
        inputs: &Inputs,
        tree: &mut KeyTree,
        corner: &Origin,
    ) -> Pairs {
        let (env, block, indexed) = (&*inputs.env, &*self.block, self.indexed);
        let (entries, full) = (block.entries(), batch_pairs(env));
        let quota = if inputs.retires(indexed.other()) { RETIRING_QUOTA } else { full };
        let mut pairs: Pairs = alloc::with_capacity(full);
        while let Some(item) = self.order.get(self.at) {
            env.interrupts.check_at(self.at);
            if let Some(ahead) = self.order.get(self.at + AHEAD) {
                block.prefetch(entries[ahead.index()].row);
            }
            let query = entries[item.index()];
            if !inputs.is_retired(indexed.other(), block, query.row) {
                let keys = block.record(query.row).keys();
                let mut cursor = self.cursor.take().unwrap_or_else(|| {
                    tree.expect(env, &keys);
                    tree.search(query.bbox, keys)
                });
                let most = full.min(pairs.len() + quota);
                while let Some(slot) = tree.next(env, simd, &mut cursor) {
                    let found = tree.boxes.entry(slot);
                    let extents = [extent(query.bbox, keys), extent(found.bbox, tree.keys(slot))];
                    if inputs.is_retired(indexed, &tree.rows, found.row) {
                        tree.boxes.remove(slot);
                    } else if corner.reports(&extents[0], &extents[1]) {
                        pairs.push(Both::with(indexed, found.row, query.row));
                        if pairs.len() == most {
                            self.cursor = Some(cursor);
                            return pairs;
                        }
                    }
                }
            }
            (self.at, self.cursor) = (self.at + 1, None);
        }
        pairs
    }
}
