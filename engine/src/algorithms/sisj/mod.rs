//! `sisj`: the slot index spatial join (Mamoulis and Papadias, section 3).
//!
//! The entries of an upper level of one side's index are grouped into slots, and the other side is
//! hashed into buckets with the slots' extents. If a bucket fits in memory, each leaf of its slot
//! is swept with it. If only the slot fits, the bucket probes it. Otherwise the slot is split
//! again. It reads the index about once, and writes the other side at most once for each level of slots. In
//! a parallel join, the participants claim the first slots one at a time, the smallest first.

mod buckets;
mod by_row;
pub mod slots;

use std::rc::Rc;

use self::buckets::{Bucket, Task, WarmBuckets};
use self::by_row::ByRow;
use self::slots::Policy;
use super::parts::{ByLeaf, IndexedSide, Resident, WorkQueue, partition, subtrees};
use super::{Batch, Filter, Inputs, Spool};
use crate::geometry::BBox;
use crate::index::table::Downlink;
use crate::storage::{Env, Sample, Tape, share};

/// The slots are few, because every row is compared with every one of them.
const MOST_SLOTS: usize = 64;

/// Aim for this many index entries in a slot, since grouping several evens out the slots' sizes.
const ENTRIES_PER_SLOT: usize = 4;

enum Matching {
    ByLeaf(Box<ByLeaf>),
    ByRow(Box<ByRow>),
}

struct Sisj {
    indexed: IndexedSide,
    policy: Policy,
    shared: WorkQueue<Task>,
    /// The task to do first comes last.
    pending: Vec<Task>,
    /// The sample that was drawn while spooling, so that the first cut need not read the rows for one.
    root_sample: Option<Sample>,
    matching: Option<Matching>,
}

/// Gives None if neither side has an index.
pub fn start(inputs: &mut Inputs, policy: Policy) -> Option<Box<dyn Filter>> {
    let indexed = IndexedSide::open(inputs)?;
    let (env, side) = (Rc::clone(&inputs.env), indexed.side.other());
    let allowance = env.budget.percent(share::SIDE);
    // A preserved side must be stored in one piece too, and participants must agree on the slots.
    if env.parallel.is_some() || inputs.preserves(side) {
        return Some(join(&env, indexed, inputs.spool(side, allowance), policy));
    }
    let held = match inputs.spool_if_fits(side, allowance, false) {
        Ok(spool) => return Some(join(&env, indexed, spool, policy)),
        Err(held) => held,
    };
    // The rows are hashed as they are read. Their number is not known yet, so the slots are many.
    let (mut sisj, count) = (Sisj::new(indexed, policy), most_slots(&env));
    let root = vec![sisj.indexed.index.root()];
    let entries = subtrees::descend(
        &env,
        &sisj.indexed.index,
        root,
        &BBox::EVERYWHERE,
        ENTRIES_PER_SLOT * count,
    );
    let Some((slots, extents)) = sisj.slot_index(&env, &entries, count, &Sample::of(&env, &held))
    else {
        return Some(join(&env, sisj.indexed, inputs.spool_rest(side, held, None), policy));
    };
    let (mut hashed, mut weight) = (WarmBuckets::new(&env, extents), 0);
    inputs.read_rest(side, held, |record| {
        weight += record.weight();
        hashed.push(&env, record);
    });
    sisj.pending.extend(buckets::tasks(slots, hashed.finish(&env), weight).into_iter().rev());
    Some(Box::new(sisj))
}

/// As `start`, when the side without an index is stored already.
pub fn join(env: &Env, indexed: IndexedSide, spool: Spool, policy: Policy) -> Box<dyn Filter> {
    let (root, mut sisj) = (vec![indexed.index.root()], Sisj::new(indexed, policy));
    match env.parallel.as_ref().and_then(|_| sisj.shared_tasks(env, &spool)) {
        Some(tasks) => sisj.shared = WorkQueue::new(tasks),
        None => {
            let bucket = Bucket::Stored { tape: spool.own, may_split: true };
            sisj.pending.push(Task { slot: root, bucket });
            sisj.root_sample = Some(spool.sample);
        }
    }
    Box::new(sisj)
}

fn most_slots(env: &Env) -> usize {
    partition::max_partitions(env).min(MOST_SLOTS)
}

/// How many slots would leave most buckets within their share.
fn slot_count(env: &Env, bucket: &Tape, least: usize) -> usize {
    let count = (2 * bucket.weight()).div_ceil(env.budget.percent(share::SIDE));
    count.max(least).min(most_slots(env))
}

impl Sisj {
    fn new(indexed: IndexedSide, policy: Policy) -> Self {
        let (pending, root_sample, matching) = Default::default();
        Self { indexed, policy, shared: WorkQueue::new([]), pending, root_sample, matching }
    }

    /// The slots of `entries` and their extents, unless every grouping would copy too many rows.
    fn slot_index(
        &self,
        env: &Env,
        entries: &[Downlink],
        mut count: usize,
        sample: &Sample,
    ) -> Option<(Vec<Vec<Downlink>>, Vec<BBox>)> {
        while count.min(entries.len()) >= 2 {
            let slots = (self.policy)(entries.to_vec(), count.min(entries.len()));
            let extents: Vec<BBox> = slots.iter().map(|slot| slots::extent(slot)).collect();
            if slots.len() >= 2 && partition::buckets_are_cheap(env, &extents, sample) {
                return Some((slots, extents));
            }
            count /= 3;
        }
        None
    }

    /// None if the index is too small to share out. Each participant then joins its own rows.
    fn shared_tasks(&mut self, env: &Env, spool: &Spool) -> Option<Vec<Task>> {
        let (index, all) = (&self.indexed.index, &spool.all);
        let count = slot_count(env, all, 8 * spool.participants);
        let window = all.summary().extent;
        let entries =
            subtrees::descend(env, index, vec![index.root()], &window, ENTRIES_PER_SLOT * count);
        let entries = subtrees::agreed(env, entries);
        if entries.len() < 2 * spool.participants {
            return None;
        }
        if all.is_in_memory() {
            let resident = Rc::new(Resident::new(env, all.clone()));
            let task = |slot| Task { slot, bucket: Bucket::Resident(Rc::clone(&resident)) };
            let count = count.min(entries.len());
            return Some((self.policy)(entries, count).into_iter().map(task).collect());
        }
        let (slots, extents) = self.slot_index(env, &entries, count, &spool.sample)?;
        let writers =
            partition::write_buckets(env, spool.own.clone(), &env.files.create_shared(), &extents);
        Some(buckets::tasks(
            slots,
            partition::pooled(env, partition::finish(env, writers)),
            all.weight(),
        ))
    }

    /// Hashes the bucket by the slots within `slot`.
    fn split(&mut self, env: &Env, slot: Vec<Downlink>, bucket: &Tape) -> Option<Vec<Task>> {
        let (count, window) = (slot_count(env, bucket, 2), bucket.summary().extent);
        let entries =
            subtrees::descend(env, &self.indexed.index, slot, &window, ENTRIES_PER_SLOT * count);
        let sample = self.root_sample.take().unwrap_or_else(|| Sample::of(env, bucket));
        let (slots, extents) = self.slot_index(env, &entries, count, &sample)?;
        let mut hashed = WarmBuckets::new(env, extents);
        bucket.for_each(env, |record| hashed.push(env, record));
        Some(buckets::tasks(slots, hashed.finish(env), bucket.weight()))
    }

    fn begin(&mut self, env: &Env, Task { slot, bucket }: Task) {
        let by_leaf = |slot, bucket| Matching::ByLeaf(Box::new(ByLeaf::new(env, slot, bucket)));
        let matching = match bucket {
            Bucket::Resident(bucket) => by_leaf(slot, bucket),
            Bucket::Stored { tape, .. }
                if tape.summary().rows <= 1 || tape.weight() <= env.budget.percent(share::SIDE) =>
            {
                by_leaf(slot, Rc::new(Resident::new(env, tape)))
            }
            Bucket::Stored { tape, may_split } => {
                // Only reading the slot's keys shows whether they fit.
                let by_row = |indexed: &IndexedSide| {
                    Box::new(ByRow::new(env, indexed, slot.clone(), tape.clone()))
                };
                match Some(by_row(&self.indexed)).filter(|join| join.is_last_pass() || !may_split) {
                    Some(join) => Matching::ByRow(join),
                    None => match self.split(env, slot.clone(), &tape) {
                        Some(tasks) => return self.pending.extend(tasks.into_iter().rev()),
                        None => Matching::ByRow(by_row(&self.indexed)),
                    },
                }
            }
        };
        self.matching = Some(matching);
        env.count_partition();
    }
}

impl Filter for Sisj {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        loop {
            let batch = self.matching.as_mut().and_then(|matching| match matching {
                Matching::ByLeaf(join) => join.next_batch(inputs, &self.indexed),
                Matching::ByRow(join) => join.next_batch(inputs, &self.indexed),
            });
            if batch.is_some() {
                return batch;
            }
            self.matching = None;
            let task = self.pending.pop().or_else(|| self.shared.claim(&inputs.env))?;
            self.begin(&inputs.env, task);
        }
    }
}
