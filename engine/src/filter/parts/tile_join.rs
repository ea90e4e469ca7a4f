//! Joining two blocks in memory: tiles small enough for the cache, and a plane sweep in each.
//!
//! Most tiles are small and get the list sweep. Long boxes keep tiles large, and may get the trie.

use std::rc::Rc;

use super::active_sweep::ActiveSweep;
use super::interval_trie::IntervalTrie;
use super::plane_sweep::PlaneSweep;
use super::tiling::{Region, Tiling};
use super::{batch_of, meeting};
use crate::alloc;
use crate::bbox::BBox;
use crate::env::Env;
use crate::filter::{Batch, Pair};
use crate::join::Inputs;
use crate::memory::Lease;
use crate::side::{Both, Side};
use crate::storage::Block;

const BOXES_PER_TILE: usize = 512;
const SAMPLES_PER_TILE: usize = 8;
const MOST_TILES: usize = 16_384;

/// Tiles may multiply the boxes by this much; past it, they are made larger.
const MOST_COPIES: usize = 2;

/// The entries of each tile, tile after tile.
struct Members {
    starts: Vec<usize>,
    entries: Vec<u32>,
}

impl Members {
    fn of(&self, tile: usize) -> &[u32] {
        &self.entries[self.starts[tile]..self.starts[tile + 1]]
    }
}

pub struct TileJoin {
    rows: Both<Rc<Block>>,
    tiling: Tiling,
    members: Both<Members>,
    next_tile: usize,
    list: PlaneSweep,
    /// Set while the current tile is one for the trie.
    trie: Option<ActiveSweep<IntervalTrie>>,
    _lease: Lease,
}

impl TileJoin {
    /// Gives the pairs that `region` reports. All rows with a box must reach into it.
    pub fn new(env: &Env, region: Region, rows: Both<Rc<Block>>) -> Self {
        let entries = Both::from_fn(|side| rows[side].entries());
        let extents = Both::from_fn(|side| rows[side].extent(env));
        // Boxes that miss the other side's extent take no part.
        let wanted = |side: Side| meeting(env, entries[side], extents[side.other()]);
        let total = entries[Side::Build].len() + entries[Side::Probe].len();
        let stride = total.div_ceil(MOST_TILES).max(BOXES_PER_TILE) / SAMPLES_PER_TILE;
        let sample: Vec<BBox> = alloc::collect(
            Side::BOTH.into_iter().flat_map(wanted).step_by(stride).map(|(_, bbox)| *bbox),
        );
        let mut tiles = sample.len() / SAMPLES_PER_TILE;
        let (tiling, members) = loop {
            let is_cheap = |tiling: &Tiling| tiling.copies(&sample) <= sample.len() * MOST_COPIES;
            let tiling = Tiling::finest(region, &sample, tiles, is_cheap);
            // The sample may have missed a few boxes that cover everything.
            let members =
                Both::from_fn(|side| assign(&tiling, wanted(side), total * (MOST_COPIES + 1)));
            match members.0 {
                [Some(build), Some(probe)] => break (tiling, Both::new(build, probe)),
                _ => tiles = tiling.regions().len() / 4,
            }
        };
        let lease =
            env.budget.lease(members.0.iter().map(|all| size_of_val(&all.entries[..])).sum());
        let list = PlaneSweep::new(env);
        Self { rows, tiling, members, next_tile: 0, list, trie: None, _lease: lease }
    }

    pub fn next_batch(&mut self, inputs: &Inputs) -> Option<Batch> {
        batch_of(&self.rows.clone(), |pairs| {
            while self.resume(inputs, pairs) && self.next_tile < self.tiling.regions().len() {
                self.load_next_tile(&inputs.env);
            }
        })
    }

    fn resume(&mut self, inputs: &Inputs, pairs: &mut Vec<Pair>) -> bool {
        match &mut self.trie {
            Some(trie) => trie.resume(inputs, &self.rows, pairs),
            None => self.list.resume(inputs, &self.rows, pairs),
        }
    }

    fn load_next_tile(&mut self, env: &Env) {
        let region = self.tiling.regions()[self.next_tile];
        let members = Both::from_fn(|side| self.members[side].of(self.next_tile));
        (self.next_tile, self.trie) = (self.next_tile + 1, None);
        if members.0.iter().any(|members| members.is_empty()) {
            return;
        }
        if IntervalTrie::pays(&self.rows, members) {
            self.list = PlaneSweep::new(env);
            let trie = IntervalTrie::new(env, region, &self.rows, members);
            self.trie = Some(ActiveSweep::new(env, trie, Both::default()));
        } else {
            self.list.load_blocks(env, &self.rows, members);
            self.list.start(region);
        }
    }
}

/// A counting sort of the boxes into their tiles, unless that makes more than `most` copies.
fn assign<'a>(
    tiling: &Tiling,
    boxes: impl Iterator<Item = (usize, &'a BBox)> + Clone,
    most: usize,
) -> Option<Members> {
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
    Some(Members { starts, entries })
}
