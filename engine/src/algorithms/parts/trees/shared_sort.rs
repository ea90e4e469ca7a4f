//! Sorting a side in shared memory along the Hilbert curve, and packing its tree, with all
//! participants at work.
//!
//! This is a sample sort. Each participant divides the entries of the rows that it has read among as
//! many tiles as there are participants. It then sorts one tile and packs its leaves, which all put
//! together in shared memory. Each builds the inner nodes for itself, which are a sixteenth of the tree.

use std::rc::Rc;

use bytemuck::cast_slice;

use super::by_leaf::Resident;
use crate::algorithms::Spool;
use crate::index::{Leaves, PackedTree, Region, Tiling, hilbert};
use crate::storage::{
    Array, Block, Entry, Env, Message, ParallelGroup, Phase, SharedMemory, SharedRange, prefetch,
};
use crate::{Grow, alloc};

/// Sorting fewer rows takes less time than the waits at the barrier.
const FEWEST_ROWS: u64 = 2048;

/// Makes one block of a side in memory, and uses up the spool's `entries`. A side that is large
/// enough is sorted by all participants together, which takes four phases.
pub fn block_of(env: &Env, spool: &mut Spool) -> Rc<Block> {
    let (own, spool) = (std::mem::take(&mut spool.entries), &*spool);
    let Some(group) = sorting_group(env, spool) else {
        let is_all = own.len() as u64 == spool.all.summary().rows;
        return if is_all {
            Block::listed(env, &spool.all, own)
        } else {
            spool.all.clone().into_block(env)
        };
    };
    with_own_tiles(env, group, (spool, own), |entries| {
        let memory = env.budget.reserve(size_of_val(entries));
        let all = group.concatenate(&[cast_slice(entries)]);
        Block::in_spatial_order(env, &spool.all, array_at(&all, 0), memory)
    })
}

/// As `block_of`, with a tree from which no row will be removed.
pub fn resident(env: &Env, spool: &mut Spool) -> Resident {
    let Some(group) = sorting_group(env, spool) else {
        return Resident::on(env, block_of(env, spool));
    };
    let (own, spool) = (std::mem::take(&mut spool.entries), &*spool);
    with_own_tiles(env, group, (spool, own), |entries| {
        let Leaves { nodes, rows } = Leaves::new(env, entries);
        let parts = [cast_slice(entries), cast_slice(&nodes), cast_slice(&rows)];
        let memory = env.budget.reserve(parts.iter().map(|part| part.len()).sum());
        let all = group.concatenate(&parts);
        Resident {
            rows: Block::in_spatial_order(env, &spool.all, array_at(&all, 0), memory),
            tree: PackedTree::shared(env, array_at(&all, 1), array_at(&all, 2)),
        }
    })
}

fn array_at<T: bytemuck::Pod>(all: &[Rc<dyn SharedMemory>], at: usize) -> Array<T> {
    Array::within(Rc::clone(&all[at]), 0)
}

fn sorting_group<'a>(env: &'a Env, spool: &Spool) -> Option<&'a dyn ParallelGroup> {
    let is_worthwhile = spool.participants > 1 && spool.all.summary().rows >= FEWEST_ROWS;
    env.parallel.as_deref().filter(|_| is_worthwhile)
}

/// Calls `pool` with the sorted entries of this participant's tiles. `pool` must wait at the
/// barrier, because our unsorted entries are freed after it, and others may still be reading them.
fn with_own_tiles<T>(
    env: &Env,
    group: &dyn ParallelGroup,
    (spool, mut own): (&Spool, Vec<Entry>),
    pool: impl FnOnce(&[Entry]) -> T,
) -> T {
    assert_eq!(own.len() as u64, spool.own.summary().rows, "the spool has listed its entries");
    let mut memory = env.budget.reserve(size_of_val(&own[..]));
    let tiling = Tiling::new(Region::PLANE, spool.sample.boxes(), spool.participants);
    spool.all.renumber(&spool.own, &mut own);
    let (own, starts) = divided(env, own, &tiling);
    let (range, mut message) = (group.share(cast_slice(&own)), Message::default());
    drop(own);
    message.put(group.participant() as u64);
    message.put(range);
    starts.iter().for_each(|&start| message.put(start as u64));
    let divisions = group.end_phase(Phase::SortTiles, &message.0);

    // A participant that has come too late to divide has no tile.
    let tile = divisions.iter().position(|it| it[0] == group.participant() as u64);
    let mut entries = Vec::new();
    for tile in tile.into_iter().flat_map(|it| (it..starts.len() - 1).step_by(divisions.len())) {
        let open = |it: &Vec<u64>| Array::<Entry>::within(group.open(SharedRange(it[1])), 0);
        let opened = Vec::from_iter(divisions.iter().map(open));
        let parts = opened.iter().zip(&divisions);
        let parts =
            parts.map(|(entries, it)| &entries[it[2 + tile] as usize..it[3 + tile] as usize]);
        let unsorted = concatenated(env, parts);
        memory.resize(memory.bytes() + size_of_val(&unsorted[..]));
        append_sorted(env, &unsorted, &mut entries);
    }
    let pooled = pool(&entries);
    group.free(range);
    pooled
}

/// This participant's entries, tile after tile, and where each tile starts.
fn divided(env: &Env, entries: Vec<Entry>, tiling: &Tiling) -> (Vec<Entry>, Vec<usize>) {
    let tile_of = |entry: &Entry| tiling.tile_at(entry.bbox.center()) as u16;
    let tiles = alloc::collect(env.interrupts.during(&entries).map(tile_of));
    let mut starts = vec![0; tiling.regions().len() + 2];
    tiles.iter().for_each(|&tile| starts[usize::from(tile) + 2] += 1);
    (1..starts.len()).for_each(|tile| starts[tile] += starts[tile - 1]);
    let mut divided = alloc::filled(bytemuck::Zeroable::zeroed(), entries.len());
    for (&entry, &tile) in env.interrupts.during(entries.iter().zip(&tiles)) {
        let next = &mut starts[usize::from(tile) + 1];
        divided[*next] = entry;
        *next += 1;
    }
    starts.pop();
    (divided, starts)
}

/// The entries without a box come last.
fn append_sorted(env: &Env, entries: &[Entry], sorted: &mut Vec<Entry>) {
    let order = hilbert::order(entries, env.interrupts);
    sorted.checked_reserve(entries.len());
    sorted.extend(env.interrupts.during(order.iter().enumerate()).map(|(step, item)| {
        order.get(step + 32).inspect(|ahead| prefetch(&entries[ahead.index()]));
        entries[item.index()]
    }));
    if order.len() < entries.len() {
        sorted.extend(entries.iter().filter(|entry| entry.bbox.is_empty()));
    }
}

fn concatenated<'a>(env: &Env, parts: impl Iterator<Item = &'a [Entry]>) -> Vec<Entry> {
    let parts = Vec::from_iter(parts);
    let mut all = alloc::with_capacity(parts.iter().map(|part| part.len()).sum());
    for chunk in parts.iter().flat_map(|part| part.chunks(1 << 16)) {
        env.interrupts.check();
        all.extend_from_slice(chunk);
    }
    all
}
