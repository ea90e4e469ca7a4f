//! `stj`: the seeded tree join of Lo and Ravishankar, with packed subtrees (Mamoulis and Papadias,
//! sections 2.3 and 5).
//!
//! The top levels of one side's index are copied, and the entries of the lowest are the slots. Each
//! row of the other side goes to one slot, or is dropped if it meets none. A subtree grows under
//! each slot, and the tree, whose nodes now line up with the index's, is matched with it as in
//! `rtree`. Rows that do not fit in memory are written once by slot and once as leaves. In a
//! parallel join each participant grows a tree from its own rows.

mod seeds;

use std::rc::Rc;

use self::seeds::SeedLevels;
use super::parts::{BulkTree, IndexedSide, MatchedTree, SortTile, TreeMatch, partition};
use super::{Filter, Inputs};
use crate::index::table::Downlink;
use crate::index::{Keyed, radix};
use crate::storage::{Block, Env, Tape, share};
use crate::{Both, alloc};

/// Gives None if neither side has an index.
pub fn start(inputs: &mut Inputs) -> Option<Box<dyn Filter>> {
    let IndexedSide { side, index } = IndexedSide::open(inputs)?;
    let allowance = inputs.env.budget.percent(share::BULK_SIDE);
    let (tape, _) = inputs.spool(side.other(), allowance).into_share(false);
    let env = &*inputs.env;
    let seeds = SeedLevels::copy(env, &index, tape.summary());
    let (mut nodes, subtrees) = if tape.is_in_memory() {
        grow_in_memory(env, &seeds, &tape.into_block(env))
    } else {
        grow_on_disk(env, &seeds, tape)
    };
    let seeded = MatchedTree::Bulk { root: seeds.attach(&mut nodes, subtrees), nodes };
    Some(Box::new(TreeMatch::new(env, Both::with(side, MatchedTree::Index(index), seeded))))
}

/// The nodes of all subtrees, and the root of each slot's.
type Grown = (BulkTree, Vec<Downlink>);

fn grow_in_memory(env: &Env, seeds: &SeedLevels, rows: &Rc<Block>) -> Grown {
    let _sorting = env.budget.reserve(rows.entries().len() * 2 * size_of::<Keyed>());
    let placed =
        rows.entries().iter().enumerate().filter_map(|(at, entry)| {
            Some(Keyed::new(seeds.slot_for(env, &entry.bbox)? as u32, at))
        });
    let mut by_slot = alloc::collect(placed);
    radix::sort(&mut by_slot, env.interrupts);
    let (mut nodes, mut rest) = (BulkTree::in_memory(env, Rc::clone(rows)), &by_slot[..]);
    let subtrees = alloc::collect((0..seeds.slots() as u32).map(|slot| {
        let own;
        (own, rest) = rest.split_at(rest.partition_point(|item| item.key() == slot));
        let selected = alloc::collect(own.iter().map(|item| item.index() as u32));
        pack(env, &mut nodes, SortTile::of_entries(env, Rc::clone(rows), &selected))
    }));
    (nodes, subtrees)
}

/// Inserting rows into a tree on disk would cost a page for each, so they wait in a tape by slot.
fn grow_on_disk(env: &Env, seeds: &SeedLevels, tape: Tape) -> Grown {
    let writers = partition::write(env, tape, &env.files.create(), seeds.slots(), |row, slots| {
        slots.extend(seeds.slot_for(env, &row.bbox()));
    });
    let (tapes, mut nodes) = (partition::finish(env, writers), BulkTree::on_disk(env));
    let subtrees = tapes.into_iter().map(|tape| pack(env, &mut nodes, SortTile::new(env, tape)));
    let subtrees = alloc::collect(subtrees);
    (nodes, subtrees)
}

fn pack(env: &Env, nodes: &mut BulkTree, mut sorted: SortTile) -> Downlink {
    nodes.pack(env, std::iter::from_fn(|| sorted.next_leaf(env)))
}
