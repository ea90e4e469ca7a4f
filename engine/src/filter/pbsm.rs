//! `pbsm`: the partition based spatial-merge join of Patel and DeWitt, with the reference-point
//! method of Dittrich and Seeger in place of its final sort.
//!
//! Space is cut into tiles, and a row goes to every tile that its box reaches. Tiles whose lighter
//! side does not fit in memory are cut again. When cutting stops helping, as with identical boxes,
//! a block nested loop finishes the tile. A team writes the first partitions together and deals
//! them out; deeper ones are private.

use std::rc::Rc;

use super::parts::block_loop::{BlockLoop, is_cheap_to_loop, shares, side_to_hold};
use super::parts::partition::{self, MOST_COPIES, WorkQueue};
use super::parts::sample::Sample;
use super::parts::tile_join::TileJoin;
use super::parts::tiling::{Region, Tiling};
use super::parts::{SIDE_SHARE, spool_after};
use super::{Algorithm, Batch, Filter};
use crate::env::Env;
use crate::join::{Inputs, Spool};
use crate::side::{Both, Side};
use crate::storage::{SpillFile, Tape};

struct Partition {
    region: Region,
    tapes: Both<Tape>,
    /// False once a cut has failed to make the partition lighter.
    may_split: bool,
}

struct Pbsm {
    dealt: WorkQueue<Partition>,
    pending: Vec<Partition>,
    blocks: Option<(Region, BlockLoop)>,
    tiles: Option<TileJoin>,
}

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    let build = inputs.spool(Side::Build, inputs.env.budget.percent(SIDE_SHARE));
    start_after(inputs, build)
}

/// Takes over from an algorithm that has read the build side.
pub fn start_after(inputs: &mut Inputs, build: Spool) -> Box<dyn Filter> {
    let spools = spool_after(inputs, build, SIDE_SHARE);
    let env = &inputs.env;
    let mut pbsm =
        Pbsm { dealt: WorkQueue::new([]), pending: Vec::new(), blocks: None, tiles: None };
    let whole = Partition {
        region: Region::PLANE,
        tapes: Both::from_fn(|side| spools[side].all.clone()),
        may_split: true,
    };
    let least_tiles = if env.team.is_some() { 4 * spools[Side::Build].members } else { 2 };
    if let Some(tiling) = whole.tiling(env, least_tiles, |side| spools[side].sample.clone()) {
        let own = spools.map(|spool| spool.own);
        pbsm.dealt =
            WorkQueue::new(whole.split(env, &tiling, Some(own), &env.files.create_shared()));
    } else if whole.has_pairs() {
        let (tapes, held) = shares(spools);
        pbsm.blocks = Some((whole.region, BlockLoop::new(tapes, held)));
        env.count_partition();
    }
    Box::new(pbsm)
}

impl Partition {
    fn has_pairs(&self) -> bool {
        self.tapes[Side::Build].summary().extent.meets(&self.tapes[Side::Probe].summary().extent)
    }

    fn held_weight(&self) -> usize {
        self.tapes[side_to_hold(&self.tapes)].weight()
    }

    /// How to cut the partition, if that is cheaper than a block nested loop.
    fn tiling(
        &self,
        env: &Env,
        least_tiles: usize,
        sample: impl FnMut(Side) -> Sample,
    ) -> Option<Tiling> {
        let (held, share) = (side_to_hold(&self.tapes), env.budget.percent(SIDE_SHARE));
        if is_cheap_to_loop(env, &self.tapes) || !self.may_split || !self.has_pairs() {
            return None;
        }
        let samples = Both::from_fn(sample);
        // Aim below the share, because the sample is not exact and rows on a cut are copied.
        let tiles = (samples[held].weight() * 4 / 3)
            .div_ceil(share)
            .max(least_tiles)
            .min(partition::max_partitions(env));
        let is_cheap = |tiling: &Tiling| {
            let written = samples
                .0
                .iter()
                .map(|sample| tiling.copies(sample.boxes()) * sample.weight_per_box());
            written.sum::<usize>()
                <= samples.0.iter().map(Sample::weight).sum::<usize>() * MOST_COPIES
        };
        Some(Tiling::finest(self.region, samples[held].boxes(), tiles, is_cheap))
            .filter(|cut| cut.regions().len() > 1)
    }

    /// With `own`, this member writes only those rows, and the team pools what it wrote.
    fn split(
        self,
        env: &Env,
        tiling: &Tiling,
        own: Option<Both<Tape>>,
        file: &Rc<SpillFile>,
    ) -> Vec<Self> {
        let extents = Both::from_fn(|side| self.tapes[side].summary().extent);
        let (weight, is_pooled) = (self.held_weight(), own.is_some());
        let mut tapes = self.tapes;
        own.into_iter().for_each(|own| tapes = own);
        let written = partition::paired(Both::from_fn(|side| {
            let tape = std::mem::take(&mut tapes[side]);
            let own =
                partition::distribute(env, tape, file, tiling.regions().len(), |bbox, targets| {
                    if bbox.meets(&extents[side.other()]) {
                        tiling.for_each_tile(bbox, |tile| targets.push(tile));
                    }
                });
            if is_pooled { partition::pooled(env, own) } else { own }
        }));
        let parts = tiling.regions().iter().zip(written).map(|(&region, tapes)| Self {
            region,
            tapes,
            may_split: true,
        });
        let parts = parts.filter(Self::has_pairs);
        parts.map(|part| Self { may_split: part.held_weight() <= weight / 5 * 4, ..part }).collect()
    }
}

impl Filter for Pbsm {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Pbsm
    }

    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let env = &inputs.env;
        loop {
            if let Some(batch) = self.tiles.as_mut().and_then(|tiles| tiles.next_batch(inputs)) {
                return Some(batch);
            }
            self.tiles = None;
            if let Some((region, blocks)) = &mut self.blocks
                && let Some(rows) = blocks.next_blocks(env)
            {
                self.tiles = Some(TileJoin::new(env, *region, rows));
                continue;
            }
            self.blocks = None;
            let part = self.pending.pop().or_else(|| self.dealt.claim(env))?;
            if let Some(tiling) = part.tiling(env, 2, |side| Sample::of(env, &part.tapes[side])) {
                self.pending.extend(part.split(env, &tiling, None, &env.files.create()));
            } else {
                let held = side_to_hold(&part.tapes);
                self.blocks = Some((part.region, BlockLoop::new(part.tapes, held)));
                env.count_partition();
            }
        }
    }
}
