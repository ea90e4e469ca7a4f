//! The hash join of two blocks: buckets within buckets, until they are small enough to sweep.

use std::rc::Rc;

use fearless_simd::dispatch;

use super::seeds::Seeds;
use crate::alloc;
use crate::bbox::BBox;
use crate::env::Env;
use crate::filter::Batch;
use crate::filter::parts::plane_sweep::PlaneSweep;
use crate::filter::parts::{batch_of, overlapping, spread};
use crate::index::lanes::{LANES, Lanes};
use crate::join::Inputs;
use crate::memory::Lease;
use crate::side::{Both, Side};
use crate::storage::Block;

const BOXES_PER_BUCKET: usize = 512;
const LEAST_BOXES_PER_SIDE: usize = 32;

/// Bounds the memory when the probe side's boxes are in every bucket.
const MOST_ROUNDS: usize = 5;

/// Entries that are hashed into at most sixteen buckets.
struct Round {
    members: Both<Vec<u32>>,
    /// For each member, the set of its buckets.
    marks: Both<Vec<u16>>,
    buckets: std::ops::Range<usize>,
    _lease: Lease,
}

impl Round {
    fn new(env: &Env, rows: &Both<Rc<Block>>, members: Both<Vec<u32>>) -> Self {
        let boxes = |side: Side| {
            members[side].iter().enumerate().map(move |(step, &index)| {
                env.interrupts.check_at(step);
                &rows[side].entries()[index as usize].bbox
            })
        };
        let total = members[Side::Build].len() + members[Side::Probe].len();
        let count = total.div_ceil(BOXES_PER_BUCKET).min(LANES);
        let sample: Vec<BBox> =
            spread(&rows[Side::Build], &members[Side::Build], 8 * count).collect();
        let seeds = Seeds::new(&sample, count);
        let mut extents = [BBox::EMPTY; LANES];
        let mut marks = Both::from_fn(|side| alloc::with_capacity(members[side].len()));
        for bbox in boxes(Side::Build) {
            let bucket = seeds.nearest(bbox);
            extents[bucket] = extents[bucket].union(bbox);
            marks[Side::Build].push(1 << bucket);
        }
        let mut lanes = Lanes::EMPTY;
        (0..LANES).for_each(|bucket| lanes.set(bucket, extents[bucket]));
        dispatch!(env.simd, simd => for bbox in boxes(Side::Probe) {
            marks[Side::Probe].push(lanes.meeting(simd, bbox).0 as u16);
        });
        let lease = env.budget.lease(total * (size_of::<u32>() + size_of::<u16>()));
        Self { members, marks, buckets: 0..seeds.count(), _lease: lease }
    }

    fn next_bucket(&mut self, env: &Env) -> Option<Both<Vec<u32>>> {
        let bucket = self.buckets.next()?;
        Some(Both::from_fn(|side| {
            env.interrupts.check();
            let is_in = |mark: &u16| usize::from(mark >> bucket & 1);
            let mut inside =
                alloc::filled(0, self.marks[side].iter().map(is_in).sum::<usize>() + 1);
            let mut count = 0;
            // A branch here would mispredict for every member of the bucket.
            for (&index, mark) in self.members[side].iter().zip(&self.marks[side]) {
                inside[count] = index;
                count += is_in(mark);
            }
            inside.truncate(count);
            inside
        }))
    }
}

pub struct BlockHash {
    rows: Both<Rc<Block>>,
    rounds: Vec<Round>,
    sweep: PlaneSweep,
}

impl BlockHash {
    pub fn new(env: &Env, rows: Both<Rc<Block>>) -> Self {
        let members = overlapping(env, &rows);
        let mut join = Self { rows, rounds: Vec::new(), sweep: PlaneSweep::new(env) };
        join.take_up(env, members);
        join
    }

    fn take_up(&mut self, env: &Env, members: Both<Vec<u32>>) {
        let [build, probe] = members.0.each_ref().map(Vec::len);
        let has_shrunk =
            self.rounds.last().is_none_or(|round| build < round.members[Side::Build].len());
        if build.min(probe) >= LEAST_BOXES_PER_SIDE
            && build + probe > 2 * BOXES_PER_BUCKET
            && has_shrunk
            && self.rounds.len() < MOST_ROUNDS
        {
            self.rounds.push(Round::new(env, &self.rows, members));
        } else if build.min(probe) > 0 {
            self.sweep.load_blocks(env, &self.rows, Both::from_fn(|side| &members[side][..]));
        }
    }

    pub fn next_batch(&mut self, inputs: &Inputs) -> Option<Batch> {
        batch_of(&self.rows.clone(), |pairs| {
            while self.sweep.resume(inputs, &self.rows, pairs)
                && let Some(round) = self.rounds.last_mut()
            {
                match round.next_bucket(&inputs.env) {
                    Some(members) => self.take_up(&inputs.env, members),
                    None => drop(self.rounds.pop()),
                }
            }
        })
    }
}
