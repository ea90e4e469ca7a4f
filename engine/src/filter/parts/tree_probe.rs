//! Looking up each row of a block in a packed tree.

use std::rc::Rc;

use fearless_simd::{Simd, dispatch};

use super::{RETIRING_QUOTA, batch_pairs};
use crate::env::Env;
use crate::filter::{Batch, Pair};
use crate::index::hilbert;
use crate::index::packed::{PackedTree, Search};
use crate::index::radix::Keyed;
use crate::join::Inputs;
use crate::memory::Lease;
use crate::side::{Both, Side};
use crate::storage::Block;

pub struct TreeProbe {
    rows: Both<Rc<Block>>,
    indexed: Side,
    /// In spatial order, so that consecutive rows find the same nodes and shapes in the cache.
    order: Vec<Keyed>,
    next: usize,
    search: Search,
    _lease: Lease,
}

impl TreeProbe {
    /// `tree` is on `rows[indexed]`.
    pub fn new(env: &Env, tree: &PackedTree, indexed: Side, rows: Both<Rc<Block>>) -> Self {
        let order =
            hilbert::coarse_order(rows[indexed.other()].entries(), &tree.extent(), env.interrupts);
        let lease = env.budget.lease(size_of_val(&order[..]));
        Self { rows, indexed, order, next: 0, search: Search::default(), _lease: lease }
    }

    pub fn is_done(&self) -> bool {
        self.next == self.order.len()
    }

    /// Also takes retired rows out of the tree as it meets them.
    pub fn next_batch(&mut self, inputs: &Inputs, tree: &mut PackedTree) -> Batch {
        let pairs = dispatch!(inputs.env.simd, simd => self.find_pairs(simd, inputs, tree));
        Batch { rows: self.rows.clone(), pairs, completes: None }
    }

    #[inline(always)]
    fn find_pairs<S: Simd>(
        &mut self,
        simd: S,
        inputs: &Inputs,
        tree: &mut PackedTree,
    ) -> Vec<Pair> {
        let (indexed, probing) = (self.indexed, self.indexed.other());
        let full = batch_pairs(&inputs.env);
        let quota = if inputs.retires(probing) { RETIRING_QUOTA } else { full };
        let mut pairs = Vec::with_capacity(full + 16);
        while let Some(item) = self.order.get(self.next) {
            inputs.env.interrupts.check_at(self.next);
            let query = self.rows[probing].entries()[item.index()];
            if self.search.is_done() {
                tree.start(&mut self.search);
            }
            if inputs.is_retired(probing, &self.rows[probing], query.row) {
                self.search.abandon();
            }
            let enough = full.min(pairs.len() + quota);
            while pairs.len() < enough
                && let Some(slots) = tree.next_leaf(simd, &mut self.search, &query.bbox)
            {
                for slot in slots {
                    let row = tree.row(slot);
                    if inputs.is_retired(indexed, &self.rows[indexed], row) {
                        tree.remove(slot);
                    } else {
                        pairs.push(Both::with(indexed, row, query.row));
                    }
                }
            }
            self.next += usize::from(self.search.is_done());
            if pairs.len() >= enough {
                break;
            }
        }
        pairs
    }
}
