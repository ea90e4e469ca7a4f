//! The hash join of two blocks: buckets within buckets, until they are small enough to sweep.

use fearless_simd::dispatch;

use super::seeds::Seeds;
use crate::algorithms::parts::{PlaneSweep, overlapping, spread};
use crate::algorithms::{Batch, Filter, Inputs, batch_of};
use crate::geometry::BBox;
use crate::index::{LANES, Lanes};
use crate::storage::{Blocks, Env, Reservation};
use crate::{Both, Side, alloc};

const BOXES_PER_BUCKET: usize = 512;
const LEAST_BOXES_PER_SIDE: usize = 32;

/// Each level keeps a list of its rows. Where probe boxes fall into every bucket, those lists do
/// not shrink, so their number needs a limit.
const MOST_LEVELS: usize = 5;

/// Entries that are hashed into at most sixteen buckets.
struct HashLevel {
    selected: Both<Vec<u32>>,
    /// For each entry, the set of its buckets.
    marks: Both<Vec<u16>>,
    buckets: std::ops::Range<usize>,
    _memory: Reservation,
}

impl HashLevel {
    fn new(env: &Env, rows: &Blocks, selected: Both<Vec<u32>>) -> Self {
        let boxes = |side: Side| {
            let entries = rows[side].entries();
            env.interrupts.during(&selected[side]).map(move |&at| &entries[at as usize].bbox)
        };
        let total = selected[Side::Build].len() + selected[Side::Probe].len();
        let count = total.div_ceil(BOXES_PER_BUCKET).min(LANES);
        let sample: Vec<BBox> =
            spread(&rows[Side::Build], &selected[Side::Build], 8 * count).collect();
        let seeds = Seeds::new(&sample, count);
        let mut extents = [BBox::EMPTY; LANES];
        let mut marks = Both::from_fn(|side| alloc::with_capacity(selected[side].len()));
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
        let memory = env.budget.reserve(total * (size_of::<u32>() + size_of::<u16>()));
        Self { selected, marks, buckets: 0..seeds.count(), _memory: memory }
    }

    fn next_bucket(&mut self, env: &Env) -> Option<Both<Vec<u32>>> {
        let bucket = self.buckets.next()?;
        Some(Both::from_fn(|side| {
            env.interrupts.check();
            let is_in = |mark: &u16| usize::from(mark >> bucket & 1);
            let mut inside =
                alloc::filled(0, self.marks[side].iter().map(is_in).sum::<usize>() + 1);
            let mut count = 0;
            // A branch here would mispredict for every entry of the bucket.
            for (&index, mark) in self.selected[side].iter().zip(&self.marks[side]) {
                inside[count] = index;
                count += is_in(mark);
            }
            inside.truncate(count);
            inside
        }))
    }
}

pub struct BlockHash {
    rows: Blocks,
    levels: Vec<HashLevel>,
    sweep: PlaneSweep,
}

impl BlockHash {
    pub fn new(env: &Env, rows: Blocks) -> Self {
        let selected = overlapping(env, &rows);
        let mut join = Self { rows, levels: Vec::new(), sweep: PlaneSweep::new(env) };
        join.begin(env, selected);
        join
    }

    fn begin(&mut self, env: &Env, selected: Both<Vec<u32>>) {
        let [build, probe] = selected.0.each_ref().map(Vec::len);
        let has_shrunk =
            self.levels.last().is_none_or(|level| build < level.selected[Side::Build].len());
        if build.min(probe) >= LEAST_BOXES_PER_SIDE
            && build + probe > 2 * BOXES_PER_BUCKET
            && has_shrunk
            && self.levels.len() < MOST_LEVELS
        {
            self.levels.push(HashLevel::new(env, &self.rows, selected));
        } else if build.min(probe) > 0 {
            self.sweep.load_blocks(env, &self.rows, Both::from_fn(|side| &selected[side][..]));
        }
    }
}

impl Filter for BlockHash {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        batch_of(&self.rows.clone(), |pairs| {
            while self.sweep.resume(inputs, &self.rows, pairs)
                && let Some(level) = self.levels.last_mut()
            {
                match level.next_bucket(&inputs.env) {
                    Some(selected) => self.begin(&inputs.env, selected),
                    None => drop(self.levels.pop()),
                }
            }
        })
    }
}
