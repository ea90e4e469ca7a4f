//! `rtree`: the synchronized traversal of Brinkhoff, Kriegel and Seeger (Jacox and Samet, section
//! 4.1.1). Its cost follows the number of pairs of nodes that meet.
//!
//! Two nodes are joined by sweeping their entries within the space that they share. A side with no
//! index is sorted and bulk-loaded first (build and match, Mamoulis and Papadias, section 4.4). In
//! a parallel join each participant loads its own rows of one side, or claims subtrees of an index.

use std::rc::Rc;

use super::parts::{
    BulkTree, Leaf, MatchedTree, ROWS_PER_LEAF, Sorter, TreeMatch, leaf_weight, spare_memory,
    subtrees,
};
use super::{Filter, Inputs};
use crate::geometry::BBox;
use crate::index::{Grid, Keyed, hilbert};
use crate::storage::{Block, Env, Record, Sample, Tape, share};
use crate::{Both, Side};

/// Descending two indexes keeps a node of every level of both in memory, which needs this much.
pub const MEMORY_FOR_TWO_INDEXES: usize = 128 << 10;

/// How many subtrees a parallel group would like to share out.
const SUBTREES: usize = 64;

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    let probe_index = inputs.open_index(Side::Probe);
    let has_room = probe_index.is_none() || inputs.env.budget.limit() >= MEMORY_FOR_TWO_INDEXES;
    let build_index = if has_room { inputs.open_index(Side::Build) } else { None };
    let mut indexes = Both::new(build_index, probe_index);
    let allowance = inputs.env.budget.percent(share::BULK_SIDE);
    let mut windows = Both::new(BBox::EVERYWHERE, BBox::EVERYWHERE);
    let mut spools = Both::from_fn(|side| {
        if windows[side].is_empty() {
            inputs.skip_unless_needed(side);
        }
        let spool = indexes[side].is_none().then(|| inputs.spool(side, allowance))?;
        windows[side.other()] = spool.all.summary().extent;
        Some(spool)
    });
    let env = &*inputs.env;
    let divided = [Side::Probe, Side::Build].into_iter().find(|&side| spools[side].is_some());
    let trees = Both::from_fn(|side| match spools[side].take() {
        Some(spool) => {
            let (tape, sample) = spool.into_share(divided != Some(side));
            load(env, tape, &sample, &windows[side])
        }
        None => MatchedTree::Index(indexes[side].take().expect("a side is spooled or indexed")),
    });
    Box::new(match &trees[Side::Probe] {
        MatchedTree::Index(index) if divided.is_none() && env.parallel.is_some() => {
            let own =
                subtrees::descend(env, index, vec![index.root()], &BBox::EVERYWHERE, SUBTREES);
            TreeMatch::sharing(env, trees, subtrees::agreed(env, own))
        }
        _ => TreeMatch::new(env, trees),
    })
}

/// Packs a side without an index in Hilbert order. It may leave out the rows that miss `window`.
fn load(env: &Env, tape: Tape, sample: &Sample, window: &BBox) -> MatchedTree {
    if tape.is_in_memory() {
        return in_memory(env, &tape.into_block(env));
    }
    let grid = Grid::new(sample.boxes().iter());
    let position = |record: Record<'_>| {
        let [x, y] = grid.cell(record.bbox().center());
        hilbert::position(x, y)
    };
    let room = spare_memory(env);
    let mut sorted =
        Sorter::new(env, tape, room, |bbox| bbox.meets(window), position).into_merge(room);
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
