//! Packing a side without an index into an R-tree, in Hilbert order.

use std::rc::Rc;

use crate::algorithms::parts::{BulkTree, Leaf, MatchedTree, ROWS_PER_LEAF, leaf_weight, sort};
use crate::geometry::BBox;
use crate::index::{Grid, Keyed, hilbert};
use crate::storage::{Block, Env, Record, Sample, Tape};

/// May leave out the rows that miss `window`.
pub fn load(env: &Env, tape: Tape, sample: &Sample, window: &BBox) -> MatchedTree {
    if tape.is_in_memory() {
        return in_memory(env, &tape.into_block(env));
    }
    let grid = Grid::new(sample.boxes().iter());
    let position = |record: Record<'_>| {
        let [x, y] = grid.cell(record.bbox().center());
        hilbert::position(x, y)
    };
    let room = sort::spare_memory(env);
    let mut sorted = sort::merging(env, tape, room, |bbox| bbox.meets(window), position);
    let blocks = std::iter::from_fn(|| sorted.next_block(env, ROWS_PER_LEAF, leaf_weight(env)));
    let mut nodes = BulkTree::on_disk(env);
    MatchedTree::Bulk { root: nodes.pack(env, blocks.map(Leaf::whole)), nodes }
}

fn in_memory(env: &Env, rows: &Rc<Block>) -> MatchedTree {
    let _sorting = env.budget.reserve(rows.entries().len() * 2 * size_of::<Keyed>());
    let order = hilbert::order(rows.entries(), env.interrupts);
    let leaves = order.chunks(ROWS_PER_LEAF).map(|items| Leaf {
        rows: Rc::clone(rows),
        selected: items.iter().map(|item| item.index() as u32).collect(),
    });
    let mut nodes = BulkTree::in_memory(env, Rc::clone(rows));
    MatchedTree::Bulk { root: nodes.pack(env, leaves), nodes }
}
