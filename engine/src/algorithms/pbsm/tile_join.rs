//! Joining two blocks in memory: tiles small enough for the cache, and a plane sweep in each.
//!
//! Most tiles are small and get the list sweep. Long boxes keep tiles large, and may get the trie.

use super::interval_trie::IntervalTrie;
use crate::algorithms::parts::{ActiveSweep, PlaneSweep, meeting};
use crate::algorithms::{Batch, Filter, Inputs, Pair, batch_of};
use crate::geometry::BBox;
use crate::index::{Region, Tiling};
use crate::storage::{Blocks, Env, Reservation};
use crate::{Both, Side, alloc};

const BOXES_PER_TILE: usize = 512;
const SAMPLES_PER_TILE: usize = 8;
const MOST_TILES: usize = 16_384;

/// Tiles may multiply the boxes by this much; past it, they are made larger.
const MOST_COPIES: usize = 2;

/// The entries of each tile, tile after tile.
struct TileEntries {
    starts: Vec<usize>,
    entries: Vec<u32>,
}

impl TileEntries {
    fn of(&self, tile: usize) -> &[u32] {
        &self.entries[self.starts[tile]..self.starts[tile + 1]]
    }
}

pub struct TileJoin {
    rows: Blocks,
    tiling: Tiling,
    selected: Both<TileEntries>,
    next_tile: usize,
    list: PlaneSweep,
    /// Set while the current tile is one for the trie.
    trie: Option<ActiveSweep<IntervalTrie>>,
    _memory: Reservation,
}

impl TileJoin {
    /// Gives the pairs that `region` reports. All rows with a box must reach into it.
    pub fn new(env: &Env, region: Region, rows: Blocks) -> Self {
        let entries = Both::from_fn(|side| rows[side].entries());
        let extents = Both::from_fn(|side| rows[side].extent(env));
        // Boxes that miss the other side's extent take no part.
        let wanted = |side: Side| meeting(env, entries[side], extents[side.other()]);
        let total = entries[Side::Build].len() + entries[Side::Probe].len();
        let stride = total.div_ceil(MOST_TILES).max(BOXES_PER_TILE) / SAMPLES_PER_TILE;
        let sample = Side::BOTH.into_iter().flat_map(wanted).step_by(stride);
        let sample = alloc::collect(sample.map(|(_, bbox)| *bbox));
        let mut tiles = sample.len() / SAMPLES_PER_TILE;
        let (tiling, selected) = loop {
            let is_cheap = |tiling: &Tiling| tiling.copies(&sample) <= sample.len() * MOST_COPIES;
            let tiling = Tiling::finest(region, &sample, tiles, is_cheap);
            // The sample may have missed a few boxes that cover everything.
            let selected =
                Both::from_fn(|side| assign(&tiling, wanted(side), total * (MOST_COPIES + 1)));
            match selected.0 {
                [Some(build), Some(probe)] => break (tiling, Both::new(build, probe)),
                _ => tiles = tiling.regions().len() / 4,
            }
        };
        let memory =
            env.budget.reserve(selected.0.iter().map(|all| size_of_val(&all.entries[..])).sum());
        let list = PlaneSweep::new(env);
        Self { rows, tiling, selected, next_tile: 0, list, trie: None, _memory: memory }
    }

    fn resume(&mut self, inputs: &Inputs, pairs: &mut Vec<Pair>) -> bool {
        match &mut self.trie {
            Some(trie) => trie.resume(inputs, &self.rows, pairs),
            None => self.list.resume(inputs, &self.rows, pairs),
        }
    }

    fn load_next_tile(&mut self, env: &Env) {
        let region = self.tiling.regions()[self.next_tile];
        let selected = Both::from_fn(|side| self.selected[side].of(self.next_tile));
        (self.next_tile, self.trie) = (self.next_tile + 1, None);
        if selected.0.iter().any(|selected| selected.is_empty()) {
            return;
        }
        if IntervalTrie::pays(&self.rows, selected) {
            self.list = PlaneSweep::new(env);
            let trie = IntervalTrie::new(env, region, &self.rows, selected);
            self.trie = Some(ActiveSweep::new(env, trie, Both::default()));
        } else {
            self.list.load_blocks(env, &self.rows, selected);
            self.list.start(region);
        }
    }
}

impl Filter for TileJoin {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        batch_of(&self.rows.clone(), |pairs| {
            while self.resume(inputs, pairs) && self.next_tile < self.tiling.regions().len() {
                self.load_next_tile(&inputs.env);
            }
        })
    }
}

/// A counting sort of the boxes into their tiles, unless that makes more than `most` copies.
fn assign<'a>(
    tiling: &Tiling,
    boxes: impl Iterator<Item = (usize, &'a BBox)> + Clone,
    most: usize,
) -> Option<TileEntries> {
    let mut starts = alloc::filled(0, tiling.regions().len() + 2);
    let mut copies = 0;
    for (_, bbox) in boxes.clone() {
        tiling.for_each_tile(bbox, |tile| {
            starts[tile + 2] += 1;
            copies += 1;
        });
        if copies > most {
            return None;
        }
    }
    (1..starts.len()).for_each(|tile| starts[tile] += starts[tile - 1]);
    let mut entries = alloc::filled(0, copies);
    for (index, bbox) in boxes {
        tiling.for_each_tile(bbox, |tile| {
            entries[starts[tile + 1]] = index as u32;
            starts[tile + 1] += 1;
        });
    }
    Some(TileEntries { starts, entries })
}
