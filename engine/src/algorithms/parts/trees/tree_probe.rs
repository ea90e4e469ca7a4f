//! Looking up each row of a block in a packed tree.

use fearless_simd::{Simd, dispatch};

use crate::algorithms::{Batch, Inputs, Pairs, RETIRING_QUOTA, batch_pairs};
use crate::index::{Descent, Groups, Keyed, LANES, PackedTree, hilbert};
use crate::storage::{Blocks, Entry, Env, Reservation};
use crate::{Both, Side, alloc};

/// Rows search in groups only if the tree has at most so many slots for each. In a denser tree, a
/// group's box would meet many slots that none of its rows meets.
const SLOTS_PER_GROUPED_ROW: usize = 16;

pub struct TreeProbe {
    rows: Blocks,
    indexed: Side,
    /// In spatial order, so that consecutive rows find the same nodes and shapes in the cache.
    order: Vec<Keyed>,
    next: usize,
    descent: Descent,
    /// Set while the rows search in groups.
    groups: Option<Groups>,
    /// How many nodes to test in a step. It drops to 1 where rows retire with many candidates left.
    width: usize,
    most_width: usize,
    _memory: Reservation,
}

impl TreeProbe {
    /// `tree` is on `rows[indexed]`.
    pub fn new(env: &Env, tree: &PackedTree, indexed: Side, rows: Blocks) -> Self {
        let order =
            hilbert::coarse_order(rows[indexed.other()].entries(), &tree.extent(), env.interrupts);
        let width = (batch_pairs(env) / 32).min(order.len().max(8));
        let descent = Descent::new(tree, width);
        let groups = (order.len() * SLOTS_PER_GROUPED_ROW >= tree.slots()).then(Groups::default);
        let bytes = size_of_val(&order[..]) + descent.heap_bytes() + width * Groups::BYTES_EACH;
        Self {
            rows,
            indexed,
            order,
            next: 0,
            descent,
            width: if groups.is_some() { 1 } else { width },
            groups,
            most_width: width,
            _memory: env.budget.reserve(bytes),
        }
    }

    pub fn is_done(&self) -> bool {
        self.next == self.order.len() && self.descent.is_done()
    }

    /// Also takes retired rows out of the tree as it meets them.
    pub fn next_batch(&mut self, inputs: &Inputs, tree: &mut PackedTree) -> Batch {
        let pairs = if self.groups.is_some() {
            dispatch!(inputs.env.simd, simd => self.find_in_groups(simd, inputs, tree))
        } else {
            dispatch!(inputs.env.simd, simd => self.find_pairs(simd, inputs, tree))
        };
        Batch { rows: self.rows.clone(), pairs, completes: None }
    }

    /// The pairs come in runs with the same row of the tree.
    #[inline(always)]
    fn find_in_groups(&mut self, simd: impl Simd, inputs: &Inputs, tree: &mut PackedTree) -> Pairs {
        let (indexed, probing) = (self.indexed, self.indexed.other());
        let (block, full) = (&*self.rows[probing], batch_pairs(&inputs.env));
        let mut pairs: Pairs = alloc::with_capacity(full + LANES);
        while let Some(groups) = &mut self.groups {
            while let Some((group, slot)) = self.descent.next_found() {
                let Entry { bbox, row } = tree.entry(slot);
                if inputs.is_retired(indexed, &self.rows[indexed], row) {
                    tree.remove(slot);
                    continue;
                }
                let before = pairs.len();
                for item in groups.rows_meeting(simd, group, &bbox) {
                    if !inputs.is_retired(probing, block, item) {
                        pairs.push(Both::with(indexed, row, item));
                    }
                }
                groups.note(pairs.len() > before);
                if pairs.len() >= full {
                    return pairs;
                }
            }
            inputs.env.interrupts.check();
            if self.descent.step(simd, tree, self.most_width) {
                continue;
            }
            let queries =
                self.order[self.next..].chunks(Descent::most_queries(self.width) * LANES).next();
            if let Some(queries) = queries.filter(|_| groups.are_paying()) {
                groups.load(queries, block.entries());
                self.descent.start(groups.unions().iter().copied());
                self.next += queries.len();
                self.width = self.most_width.min(2 * self.width);
            } else {
                self.groups = None;
            }
        }
        pairs
    }

    #[inline(always)]
    fn find_pairs(&mut self, simd: impl Simd, inputs: &Inputs, tree: &mut PackedTree) -> Pairs {
        let (indexed, probing) = (self.indexed, self.indexed.other());
        let full = batch_pairs(&inputs.env);
        let (entries, may_retire) = (self.rows[probing].entries(), inputs.retires(probing));
        let is_wanted = |entry: &Entry| !inputs.is_retired(probing, &self.rows[probing], entry.row);
        let mut pairs: Pairs = alloc::with_capacity(full);
        loop {
            while let Some((query, slot)) = self.descent.next_found() {
                let (row, query_row) = (tree.row(slot), self.descent.query(query).row);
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
            if may_retire && self.descent.abandon(self.width, is_wanted) {
                continue;
            }
            if !self.descent.step(simd, tree, self.width) {
                let count = Descent::most_queries(self.width);
                let Some(queries) = self.order[self.next..].chunks(count).next() else {
                    return pairs;
                };
                self.descent.start(queries.iter().map(|item| entries[item.index()]));
                self.next += queries.len();
                self.width = self.most_width.min(2 * self.width);
            }
        }
    }
}
