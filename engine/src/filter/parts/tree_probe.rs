//! Looking up each row of a block in a packed tree.

use std::rc::Rc;

use fearless_simd::{Simd, dispatch};

use super::{RETIRING_QUOTA, batch_pairs};
use crate::env::Env;
use crate::filter::{Batch, Pair};
use crate::index::descent::Descent;
use crate::index::hilbert;
use crate::index::packed::PackedTree;
use crate::index::radix::Keyed;
use crate::join::Inputs;
use crate::memory::Lease;
use crate::side::{Both, Side};
use crate::storage::{Block, Entry};

pub struct TreeProbe {
    rows: Both<Rc<Block>>,
    indexed: Side,
    /// In spatial order, so that consecutive rows find the same nodes and shapes in the cache.
    order: Vec<Keyed>,
    next: usize,
    descent: Descent,
    /// How many nodes to test in a step. It drops to 1 where rows retire with many candidates left.
    width: usize,
    most_width: usize,
    _lease: Lease,
}

impl TreeProbe {
    /// `tree` is on `rows[indexed]`.
    pub fn new(env: &Env, tree: &PackedTree, indexed: Side, rows: Both<Rc<Block>>) -> Self {
        let order =
            hilbert::coarse_order(rows[indexed.other()].entries(), &tree.extent(), env.interrupts);
        let width = (batch_pairs(env) / 32).min(order.len().max(8));
        let descent = Descent::new(tree, width);
        let lease = env.budget.lease(size_of_val(&order[..]) + descent.heap_bytes());
        Self { rows, indexed, order, next: 0, descent, width, most_width: width, _lease: lease }
    }

    pub fn is_done(&self) -> bool {
        self.next == self.order.len() && self.descent.is_done()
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
        let (entries, may_retire) = (self.rows[probing].entries(), inputs.retires(probing));
        let is_wanted = |entry: &Entry| {
            !may_retire || !inputs.is_retired(probing, &self.rows[probing], entry.row)
        };
        let mut pairs: Vec<Pair> = Vec::with_capacity(full);
        loop {
            while let Some((query, slot)) = self.descent.next_found() {
                let (row, query_row) = (tree.row(slot), entries[query].row);
                if inputs.is_retired(indexed, &self.rows[indexed], row) {
                    tree.remove(slot);
                    continue;
                }
                pairs.push(Both::with(indexed, row, query_row));
                if may_retire
                    && pairs.len() >= RETIRING_QUOTA
                    && pairs[pairs.len() - RETIRING_QUOTA][probing] == query_row
                {
                    self.width = 1;
                    return pairs;
                }
                if pairs.len() == full {
                    return pairs;
                }
            }
            inputs.env.interrupts.check();
            if !self.descent.step(simd, tree, entries, self.width, is_wanted) {
                let Some(queries) = self.order[self.next..].chunks(self.width).next() else {
                    return pairs;
                };
                self.descent.start(queries.iter().map(|item| item.index()));
                self.next += queries.len();
                self.width = self.most_width.min(2 * self.width);
            }
        }
    }
}
