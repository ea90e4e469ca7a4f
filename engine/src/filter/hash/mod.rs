//! `hash`: the spatial hash join of Lo and Ravishankar.
//!
//! A sample of the build side seeds the buckets. Each build row goes to the one with the nearest
//! seed, whose extent grows to cover it. Each probe row then goes to every bucket that it meets,
//! and is dropped if it meets none. No pair can be found twice. Buckets that do not fit in memory
//! are hashed again. A team writes the first buckets together and deals them out.

mod in_memory;
mod seeds;

use std::rc::Rc;

use self::in_memory::BlockHash;
use self::seeds::Seeds;
use super::parts::block_loop::{BlockLoop, is_cheap_to_loop, shares, side_to_hold};
use super::parts::partition::{self, WorkQueue};
use super::parts::sample::Sample;
use super::parts::{SIDE_SHARE, buckets, extents, spool_both};
use super::{Algorithm, Batch, Filter};
use crate::bbox::BBox;
use crate::env::Env;
use crate::join::Inputs;
use crate::side::{Both, Side};
use crate::storage::{SpillFile, Tape};

/// Every row is compared with every bucket.
const MOST_BUCKETS: usize = 64;

struct Bucket {
    tapes: Both<Tape>,
    /// False once hashing has failed to make the bucket lighter.
    may_split: bool,
}

struct Hash {
    dealt: WorkQueue<Bucket>,
    pending: Vec<Bucket>,
    blocks: Option<BlockLoop>,
    join: Option<BlockHash>,
}

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    let spools = spool_both(inputs, SIDE_SHARE);
    let env = &*inputs.env;
    let mut hash =
        Hash { dealt: WorkQueue::new([]), pending: Vec::new(), blocks: None, join: None };
    let whole = Bucket { tapes: Both::from_fn(|side| spools[side].all.clone()), may_split: true };
    let own = Both::from_fn(|side| &spools[side].own);
    let least = if env.team.is_some() { 4 * spools[Side::Build].members } else { 2 };
    if let Some(buckets) = whole.split(env, least, Some(own), |side| spools[side].sample.clone()) {
        hash.dealt = WorkQueue::new(buckets);
    } else if whole.has_pairs() {
        let (tapes, held) = shares(spools);
        hash.blocks = Some(BlockLoop::new(tapes, held));
        env.count_partition();
    }
    Box::new(hash)
}

impl Bucket {
    fn has_pairs(&self) -> bool {
        let Both([build, probe]) = extents(&self.tapes);
        build.meets(&probe)
    }

    fn held_weight(&self) -> usize {
        self.tapes[side_to_hold(&self.tapes)].weight()
    }

    /// Hashes the bucket, if that is cheaper than a block nested loop. With `own`, this member
    /// writes only those rows, and the team pools what it wrote.
    fn split(
        &self,
        env: &Env,
        least: usize,
        own: Option<Both<&Tape>>,
        sample: impl FnMut(Side) -> Sample,
    ) -> Option<Vec<Self>> {
        if !self.may_split || !self.has_pairs() || is_cheap_to_loop(env, &self.tapes) {
            return None;
        }
        let samples = Both::from_fn(sample);
        let rows = |side: Side| own.map_or(&self.tapes[side], |own| own[side]).clone();
        let pooled = |tapes| if own.is_some() { partition::pooled(env, tapes) } else { tapes };
        let probe_extent = extents(&self.tapes)[Side::Probe];
        // Seeds make uneven buckets, so aim at half the share.
        let mut count = (2 * self.held_weight())
            .div_ceil(env.budget.percent(SIDE_SHARE))
            .max(least)
            .min(partition::max_partitions(env).min(MOST_BUCKETS));
        loop {
            let seeds = Seeds::new(samples[Side::Build].boxes(), count);
            if seeds.count() < 2 {
                return None;
            }
            let file = if own.is_some() { env.files.create_shared() } else { env.files.create() };
            let build = pooled(hash_build(env, rows(Side::Build), &file, &seeds, &probe_extent));
            let extents: Vec<BBox> = build.iter().map(|tape| tape.summary().extent).collect();
            if buckets::are_cheap(env, &extents, &samples[Side::Probe]) {
                let probe = buckets::fill(env, rows(Side::Probe), &file, &extents);
                let probe = pooled(partition::finish(env, probe));
                let parts = partition::paired(Both::new(build, probe)).into_iter();
                let parts =
                    parts.map(|tapes| Self { tapes, may_split: true }).filter(Self::has_pairs);
                let lighter = self.held_weight() / 5 * 4;
                let parts =
                    parts.map(|part| Self { may_split: part.held_weight() <= lighter, ..part });
                return Some(parts.collect());
            }
            count = seeds.count() / 3;
        }
    }
}

fn hash_build(
    env: &Env,
    tape: Tape,
    file: &Rc<SpillFile>,
    seeds: &Seeds,
    window: &BBox,
) -> Vec<Tape> {
    partition::distribute(env, tape, file, seeds.count(), |bbox, targets| {
        targets.extend(bbox.meets(window).then(|| seeds.nearest(bbox)));
    })
}

impl Filter for Hash {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Hash
    }

    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let env = &*inputs.env;
        loop {
            if let Some(batch) = self.join.as_mut().and_then(|join| join.next_batch(inputs)) {
                return Some(batch);
            }
            self.join = None;
            if let Some(rows) = self.blocks.as_mut().and_then(|blocks| blocks.next_blocks(env)) {
                self.join = Some(BlockHash::new(env, rows));
                continue;
            }
            self.blocks = None;
            let bucket = self.pending.pop().or_else(|| self.dealt.claim(env))?;
            if let Some(parts) =
                bucket.split(env, 2, None, |side| Sample::of(env, &bucket.tapes[side]))
            {
                self.pending.extend(parts);
            } else {
                let held = side_to_hold(&bucket.tapes);
                self.blocks = Some(BlockLoop::new(bucket.tapes, held));
                env.count_partition();
            }
        }
    }
}
