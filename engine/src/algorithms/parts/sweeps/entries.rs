//! Selects and samples the entries of blocks.

use crate::geometry::BBox;
use crate::storage::{Block, Blocks, Entry, Env};
use crate::{Both, alloc};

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
pub fn overlapping(env: &Env, rows: &Blocks) -> Both<Vec<u32>> {
    Both::from_fn(|side| {
        let window = rows[side.other()].extent(env);
        alloc::collect(meeting(env, rows[side].entries(), window).map(|(index, _)| index as u32))
    })
}

/// The boxes of at most `count` of the `selected` entries, at even steps.
pub fn spread(block: &Block, selected: &[u32], count: usize) -> impl Iterator<Item = BBox> {
    let step = selected.len().div_ceil(count).max(1);
    selected.iter().step_by(step).map(|&index| block.entries()[index as usize].bbox)
}
