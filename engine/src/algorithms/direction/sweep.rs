//! One direction between two blocks: the paper's sweep.
//!
//! The line moves against the direction. An item enters the tree when the line has passed it, and
//! a query searches the tree when the line reaches it. The pairs come out grouped by query.

use super::reduction::Reduction;
use super::rows::{ITEM_BYTES, QUERY_BYTES, bounds_of};
use super::tree::{PriorityTree, Spot};
use crate::algorithms::filter::{Batch, batch_pairs};
use crate::algorithms::input::Inputs;
use crate::geometry::Bounds;
use crate::index::{Keyed, radix};
use crate::storage::{Block, Blocks, Reservation, RowRef};
use crate::{Both, Interrupts, Side, alloc};

/// How many records are fetched into the cache at once.
const BURST: usize = 32;

pub struct DirectionSweep {
    reduction: Reduction,
    rows: Blocks,
    querying: Side,
    /// The items by their rank in the tree.
    items: Vec<RowRef>,
    tree: PriorityTree,
    /// The sweep keys and ranks of the items ahead of the line, with the next one last.
    ahead: Vec<(i64, usize)>,
    /// The unfinished queries, with the next one last.
    queries: Vec<RowRef>,
    /// The nodes of the tree that the current query has yet to visit.
    stack: Vec<usize>,
    /// How many candidates the current query gets before they are tested.
    quota: usize,
    _memory: Reservation,
}

impl DirectionSweep {
    pub fn new(inputs: &Inputs, reduction: Reduction, querying: Side, rows: Blocks) -> Self {
        let (env, searched) = (&inputs.env, querying.other());
        let count = |side: Side| rows[side].entries().len();
        let memory =
            env.budget.reserve(count(searched) * ITEM_BYTES + count(querying) * QUERY_BYTES);
        let queries =
            sorted(inputs, querying, &rows[querying], |bounds| reduction.query(bounds).sweep);
        let block = &rows[searched];
        let items = sorted(inputs, searched, block, |bounds| reduction.item(bounds).place);
        let (mut spots, mut sweeps) =
            (alloc::with_capacity(items.len()), alloc::with_capacity(items.len()));
        for burst in items.chunks(BURST) {
            env.interrupts.check();
            burst.iter().for_each(|&row| block.prefetch(row));
            for item in burst.iter().map(|&row| reduction.item(&bounds_of(block.record(row)))) {
                spots.push(Spot { place: item.place, priority: item.priority });
                sweeps.push(item.sweep);
            }
        }
        let ahead =
            alloc::collect(ascending(&sweeps, env.interrupts).map(|rank| (sweeps[rank], rank)));
        drop(sweeps);
        let (tree, stack) = (PriorityTree::new(spots), Vec::new());
        Self {
            reduction,
            rows,
            querying,
            items,
            tree,
            ahead,
            queries,
            stack,
            quota: 0,
            _memory: memory,
        }
    }

    pub fn next_batch(&mut self, inputs: &Inputs) -> Option<Batch> {
        let (querying, interrupts) = (self.querying, inputs.env.interrupts);
        let (block, full) = (&self.rows[querying], batch_pairs(&inputs.env));
        let mut pairs = Vec::new();
        while let Some(&row) = self.queries.last() {
            if self.queries.len().is_multiple_of(BURST) {
                interrupts.check();
                self.queries.iter().rev().take(BURST).for_each(|&row| block.prefetch(row));
            }
            let query = self.reduction.query(&bounds_of(block.record(row)));
            while let Some((_, rank)) = self.ahead.pop_if(|(sweep, _)| *sweep > query.sweep) {
                interrupts.check_at(self.ahead.len());
                self.tree.insert(rank);
            }
            if self.stack.is_empty() {
                self.stack.push(1);
                // The first candidate retires a row, unless another join condition rejects it.
                self.quota = if inputs.retires(querying) { 1 } else { full };
            }
            if inputs.is_retired(querying, block, row) {
                self.stack.clear();
            }
            let enough = full.min(pairs.len() + self.quota);
            self.tree.search(&mut self.stack, &query, |rank| {
                pairs.push(Both::with(querying, row, self.items[rank]));
                pairs.len() < enough
            });
            self.quota = full.min(2 * self.quota);
            if self.stack.is_empty() {
                self.queries.pop();
            }
            if pairs.len() >= enough {
                break;
            }
        }
        (!pairs.is_empty()).then(|| Batch { rows: self.rows.clone(), pairs, completes: None })
    }
}

/// The rows that have bounds and want candidates, by ascending key.
fn sorted(inputs: &Inputs, side: Side, block: &Block, key: impl Fn(&Bounds) -> i64) -> Vec<RowRef> {
    let (interrupts, count) = (inputs.env.interrupts, block.entries().len());
    let (mut rows, mut keys) = (alloc::with_capacity(count), alloc::with_capacity(count));
    for entry in interrupts.during(block.entries().iter()) {
        if !entry.bbox.is_empty() && !inputs.is_retired(side, block, entry.row) {
            rows.push(entry.row);
            keys.push(key(&bounds_of(block.record(entry.row))));
        }
    }
    alloc::collect(ascending(&keys, interrupts).map(|index| rows[index]))
}

/// The indexes of `keys` in order: by the high half of a key, and then by the low half.
fn ascending(keys: &[i64], interrupts: Interrupts) -> impl Iterator<Item = usize> + use<> {
    let bits = |index: usize| keys[index].cast_unsigned() ^ 1 << 63;
    let mut order =
        alloc::collect((0..keys.len()).map(|index| Keyed::new((bits(index) >> 32) as u32, index)));
    radix::sort(&mut order, interrupts);
    for tied in order.chunk_by_mut(|a, b| a.key() == b.key()).filter(|tied| tied.len() > 1) {
        interrupts.check();
        tied.iter_mut()
            .for_each(|item| *item = Keyed::new(bits(item.index()) as u32, item.index()));
        radix::sort(tied, interrupts);
    }
    order.into_iter().map(Keyed::index)
}
