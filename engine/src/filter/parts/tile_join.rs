//! Joining two blocks in memory: tiles small enough for the cache, and a plane sweep in each.

use std::rc::Rc;

use fearless_simd::{Simd, dispatch};

use super::batch_pairs;
use super::plane_sweep::PlaneSweep;
use super::tiling::{Region, Tiling};
use crate::bbox::BBox;
use crate::env::Env;
use crate::filter::{Batch, Pair};
use crate::join::Inputs;
use crate::memory::Lease;
use crate::side::{Both, Side};
use crate::storage::{Block, Entry};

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
    sweep: PlaneSweep,
    _lease: Lease,
}

impl TileJoin {
    /// Gives the pairs that `region` reports. All rows with a box must reach into it.
    pub fn new(env: &Env, region: Region, rows: Both<Rc<Block>>) -> Self {
        let entries = Both::from_fn(|side| rows[side].entries());
        let extents = entries
            .map(|entries| entries.iter().fold(BBox::EMPTY, |all, entry| all.union(&entry.bbox)));
        // Boxes that miss the other side's extent take no part.
        let wanted = |side: Side| wanted(env, entries[side], extents[side.other()]);
        let total = entries[Side::Build].len() + entries[Side::Probe].len();
        let stride = total.div_ceil(MOST_TILES).max(BOXES_PER_TILE) / SAMPLES_PER_TILE;
        let sample: Vec<BBox> = Side::BOTH
            .into_iter()
            .flat_map(wanted)
            .step_by(stride)
            .map(|(_, bbox)| *bbox)
            .collect();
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
        let bytes = |members: &Members| {
            let largest =
                members.starts.windows(2).map(|tile| tile[1] - tile[0]).max().unwrap_or(0);
            size_of_val(&members.entries[..]) + largest * PlaneSweep::BYTES_PER_BOX
        };
        let lease = env.budget.lease(members.0.iter().map(bytes).sum());
        Self { rows, tiling, members, next_tile: 0, sweep: PlaneSweep::default(), _lease: lease }
    }

    pub fn next_batch(&mut self, inputs: &Inputs) -> Option<Batch> {
        let pairs = dispatch!(inputs.env.simd, simd => self.find_pairs(simd, inputs));
        (!pairs.is_empty()).then(|| Batch { rows: self.rows.clone(), pairs, completes: None })
    }

    #[inline(always)]
    fn find_pairs<S: Simd>(&mut self, simd: S, inputs: &Inputs) -> Vec<Pair> {
        let mut pairs = Vec::with_capacity(batch_pairs(&inputs.env) + 16);
        while self.sweep.run(simd, inputs, &self.rows, &mut pairs)
            && let Some(&region) = self.tiling.regions().get(self.next_tile)
        {
            let members = Both::from_fn(|side| self.members[side].of(self.next_tile));
            if members.0.iter().all(|members| !members.is_empty()) {
                self.sweep.load(region, &self.rows, members, inputs.env.interrupts);
            }
            self.next_tile += 1;
        }
        pairs
    }
}

fn wanted<'a>(
    env: &'a Env,
    entries: &'a [Entry],
    window: BBox,
) -> impl Iterator<Item = (usize, &'a BBox)> + Clone {
    let boxes = entries.iter().map(|entry| &entry.bbox).enumerate();
    boxes
        .inspect(|(index, _)| env.interrupts.check_at(*index))
        .filter(move |(_, bbox)| bbox.meets(&window))
}

/// A counting sort of the boxes into their tiles, unless that makes more than `most` copies.
fn assign<'a>(
    tiling: &Tiling,
    boxes: impl Iterator<Item = (usize, &'a BBox)> + Clone,
    most: usize,
) -> Option<Members> {
    let mut starts = vec![0; tiling.regions().len() + 2];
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
    let mut entries = vec![0; copies];
    for (index, bbox) in boxes {
        tiling.for_each_tile(bbox, |tile| {
            entries[starts[tile + 1]] = index as u32;
            starts[tile + 1] += 1;
        });
    }
    Some(Members { starts, entries })
}
