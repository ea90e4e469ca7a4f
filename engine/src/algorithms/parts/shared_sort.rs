//! Sorting a side in shared memory along the Hilbert curve, with all participants at work.
//!
//! This is a sample sort, in two phases. Each participant divides the entries of the rows that it
//! has read among as many tiles as there are participants, and then sorts one tile. What is left for
//! each to do on all the rows is to copy the entries.

use std::rc::Rc;

use crate::algorithms::input::Spool;
use crate::index::{Region, Tiling, hilbert};
use crate::storage::{Block, Entry, Env, Message, ParallelGroup, SharedRange, prefetch, take};
use crate::{Grow, alloc};

/// Sorting fewer rows takes less time than two waits at the barrier.
const FEWEST_ROWS: u64 = 2048;

/// The block of a side that is in memory. If it is worth sorting together, that takes two phases.
pub fn block_of(env: &Env, spool: &Spool) -> Rc<Block> {
    let rows = spool.all.summary().rows;
    let is_worthwhile = spool.participants > 1 && rows >= FEWEST_ROWS;
    let Some(group) = env.parallel.as_deref().filter(|_| is_worthwhile) else {
        return spool.all.clone().into_block(env);
    };
    let unsorted = env.budget.reserve(rows as usize * size_of::<Entry>());
    let tiling = Tiling::new(Region::PLANE, spool.sample.boxes(), spool.participants);
    let (own, starts) = divided(env, spool, &tiling);
    let (own, mut message) = (share(group, own), Message::default());
    message.put(group.participant() as u64);
    message.put(own);
    starts.iter().for_each(|&start| message.put(start as u64));
    let divisions = group.exchange(&message.0);

    // A participant that has come too late to divide has no tile.
    let tile = divisions.iter().position(|it| it[0] == group.participant() as u64);
    let tiles = tile.into_iter().flat_map(|it| (it..starts.len() - 1).step_by(divisions.len()));
    let (mut message, mut memory) = (Message::default(), env.budget.reserve(0));
    for tile in tiles {
        let parts = divisions.iter().map(|division| {
            let mut rest = &division[1..];
            &view(group, take(&mut rest))[rest[tile] as usize..rest[tile + 1] as usize]
        });
        let sorted = sorted(env, &concatenated(env, parts));
        memory.resize(memory.bytes() + size_of_val(&sorted[..]));
        message.put(share(group, sorted));
    }
    let runs = group.exchange(&message.0).into_iter().flat_map(|runs| runs.chunks(3));
    group.free(own.words);
    let entries = concatenated(env, runs.map(|mut run| view(group, take(&mut run))));
    drop(unsorted);
    Block::in_spatial_order(env, &spool.all, entries, memory)
}

/// This participant's entries, tile after tile, and where each tile starts.
fn divided(env: &Env, spool: &Spool, tiling: &Tiling) -> (Vec<Entry>, Vec<usize>) {
    let entries = spool.all.entries_of(env, &spool.own);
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
fn sorted(env: &Env, entries: &[Entry]) -> Vec<Entry> {
    let (order, mut sorted) = (hilbert::order(entries, env.interrupts), Vec::new());
    sorted.checked_reserve(entries.len());
    sorted.extend(env.interrupts.during(order.iter().enumerate()).map(|(step, item)| {
        order.get(step + 32).inspect(|ahead| prefetch(&entries[ahead.index()]));
        entries[item.index()]
    }));
    if sorted.len() < entries.len() {
        sorted.extend(entries.iter().filter(|entry| entry.bbox.is_empty()));
    }
    sorted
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

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct SharedEntries {
    words: SharedRange,
    count: u64,
}

fn share(group: &dyn ParallelGroup, entries: Vec<Entry>) -> SharedEntries {
    let words = group.share_bytes(bytemuck::cast_slice(&entries));
    SharedEntries { words, count: entries.len() as u64 }
}

fn view(group: &dyn ParallelGroup, entries: SharedEntries) -> &'static [Entry] {
    let bytes: &[u8] = bytemuck::cast_slice(group.view(entries.words));
    bytemuck::cast_slice(&bytes[..entries.count as usize * size_of::<Entry>()])
}
