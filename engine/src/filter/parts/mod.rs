//! The parts that the algorithms are made of.

pub mod active_sweep;
pub mod block_loop;
pub mod box_list;
pub mod buckets;
pub mod grid;
pub mod interval_trie;
pub mod partition;
pub mod plane_sweep;
pub mod sample;
pub mod sort;
pub mod sorted_scan;
pub mod subtrees;
pub mod tile_join;
pub mod tiling;
pub mod tree_probe;

use std::rc::Rc;

use crate::alloc;
use crate::bbox::BBox;
use crate::env::Env;
use crate::filter::{Batch, Pair};
use crate::join::{Inputs, Spool};
use crate::side::{Both, Side};
use crate::storage::{Block, Entry, Tape};

/// The share of memory for each side's rows when both are loaded, in percent.
pub const SIDE_SHARE: usize = 40;

/// A row that one match will retire gets this many candidates before they are tested.
pub const RETIRING_QUOTA: usize = 32;

/// About how many pairs make a batch.
pub fn batch_pairs(env: &Env) -> usize {
    (env.budget.limit() / 512).min(4096)
}

/// The batch of the pairs that `find` adds, if there are any.
#[inline]
pub fn batch_of<T>(
    rows: &Both<Rc<Block>>,
    find: impl FnOnce(&mut Vec<Pair>) -> T,
) -> Option<Batch> {
    let mut pairs = Vec::new();
    find(&mut pairs);
    (!pairs.is_empty()).then(|| Batch { rows: rows.clone(), pairs, completes: None })
}

/// What is left for sorting beside the flags and the sides that are held in memory.
pub fn spare_memory(env: &Env) -> usize {
    env.budget.percent(75).saturating_sub(env.budget.used()).max(env.budget.percent(15))
}

/// Stores both sides, each in memory if it fits in `share` percent.
pub fn spool_both(inputs: &mut Inputs, share: usize) -> Both<Spool> {
    let build = inputs.spool(Side::Build, inputs.env.budget.percent(share));
    spool_after(inputs, build, share)
}

pub fn spool_after(inputs: &mut Inputs, build: Spool, share: usize) -> Both<Spool> {
    if build.all.summary().extent.is_empty() {
        inputs.skip_unless_needed(Side::Probe);
    }
    Both::new(build, inputs.spool(Side::Probe, inputs.env.budget.percent(share)))
}

pub fn extents(tapes: &Both<Tape>) -> Both<BBox> {
    Both::from_fn(|side| tapes[side].summary().extent)
}

/// The places and boxes of the entries that meet `window`.
pub fn meeting<'a>(
    env: &'a Env,
    entries: &'a [Entry],
    window: BBox,
) -> impl Iterator<Item = (usize, &'a BBox)> + Clone {
    let boxes = entries.iter().map(|entry| &entry.bbox).enumerate();
    boxes
        .inspect(|(index, _)| env.interrupts.check_at(*index))
        .filter(move |(_, bbox)| bbox.meets(&window))
}

/// The entries of each block that meet the extent of the other.
pub fn overlapping(env: &Env, rows: &Both<Rc<Block>>) -> Both<Vec<u32>> {
    Both::from_fn(|side| {
        let window = rows[side.other()].extent(env);
        alloc::collect(meeting(env, rows[side].entries(), window).map(|(index, _)| index as u32))
    })
}

/// The boxes of at most `count` of the `members`, at even steps.
pub fn spread<'a>(
    block: &'a Block,
    members: &'a [u32],
    count: usize,
) -> impl Iterator<Item = BBox> {
    let step = members.len().div_ceil(count).max(1);
    members.iter().step_by(step).map(|&index| block.entries()[index as usize].bbox)
}
