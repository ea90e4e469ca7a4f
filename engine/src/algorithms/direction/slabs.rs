//! Cutting a direction join that is too large for memory.
//!
//! The items are cut by place into slabs, so each pair belongs to one slab. A query that can reach
//! at most two is copied into them. The other, wide ones lie on a single tape, from which each slab
//! in its turn picks those that it has an item for. So a wide query is copied only where it is
//! likely to find a pair, the copies for different slabs are never on disk together, and a row that
//! has retired meanwhile is not copied again.

use std::cmp::Reverse;

use super::reduction::{Item, Query, Reduction};
use super::rows::bounds_of;
use crate::algorithms::Inputs;
use crate::algorithms::parts::partition;
use crate::storage::{Env, Record, Tape, TapeWriter, share};
use crate::{Side, alloc};

/// Each slab reads all the wide queries, so a second level of cuts soon costs less than more slabs.
const MOST_SLABS: usize = 32;
const SAMPLES_PER_SLAB: usize = 32;
/// A sweep over more than this mostly waits for memory.
const BEST_SLAB_BYTES: usize = 32 << 20;

pub struct Slab {
    pub items: Tape,
    pub queries: Tape,
    /// The queries that reach many slabs, which all slabs of one cut share.
    wide: Tape,
}

impl Slab {
    pub fn whole(items: Tape, queries: Tape) -> Self {
        Self { items, queries, wide: Tape::default() }
    }

    /// Whether neither side fits in one block. Sweeping rows twice costs more than writing them.
    pub fn is_too_large(&self, env: &Env) -> bool {
        [&self.items, &self.queries].into_iter().all(|tape| {
            !tape.is_in_memory()
                && tape.summary().rows > 1
                && tape.weight() > env.budget.percent(share::SIDE)
        })
    }

    /// Adds the wide queries that concern this slab to its own.
    pub fn take_wide_queries(&mut self, inputs: &Inputs, reduction: &Reduction, querying: Side) {
        let (env, wide) = (&*inputs.env, std::mem::take(&mut self.wide));
        if wide.summary().rows == 0 {
            return;
        }
        let steps = (env.budget.percent(share::STAIRCASE) / size_of::<Stair>()).min(1 << 18);
        let _memory = env.budget.reserve(steps * size_of::<Stair>());
        let (mut reach, mut staircase) = (Reach::NONE, Staircase(alloc::with_capacity(steps)));
        self.items.for_each(env, |record| {
            let item = reduction.item(&bounds_of(record));
            reach.add(&item);
            staircase.add(&item);
        });
        staircase.tidy();
        let mut writer = TapeWriter::in_own_file(env);
        wide.for_each(env, |record| {
            if !inputs.has_retired(querying, record) {
                let query = reduction.query(&bounds_of(record));
                if reach.admits(&query) && staircase.admits(&query) {
                    writer.push(env, record);
                }
            }
        });
        self.queries.append(writer.finish(env));
    }

    pub fn cut(self, inputs: &Inputs, reduction: &Reduction, querying: Side) -> Vec<Self> {
        let env = &*inputs.env;
        // The id separates items that have the same place.
        let key = |record: Record<'_>| (reduction.item(&bounds_of(record)).place, record.id());
        let pivots = pivots(env, &self.items, key);
        let (count, file) = (pivots.len() + 1, env.files.create());
        let page_bytes =
            (env.budget.percent(share::PARTITION_PAGES) / (count + 1)).min(env.page_bytes());
        let writer = || TapeWriter::on_disk(env, &file, page_bytes);
        let writers = || std::iter::repeat_with(writer).take(count).collect::<Vec<_>>();

        let (mut items, mut reaches) = (writers(), alloc::filled(Reach::NONE, count));
        for_each_placed(env, &self.items, |record| {
            let key = key(record);
            let slab = pivots.partition_point(|&pivot| pivot <= key);
            reaches[slab].add(&reduction.item(&bounds_of(record)));
            items[slab].push(env, record);
        });
        let items = partition::finish(env, items);

        let (mut narrow, mut wide) = (writers(), writer());
        for_each_placed(env, &self.queries, |record| {
            if inputs.has_retired(querying, record) {
                return;
            }
            let query = reduction.query(&bounds_of(record));
            let mut reached = (0..count).filter(|&slab| reaches[slab].admits(&query)).fuse();
            match [(); 3].map(|()| reached.next()) {
                [_, _, Some(_)] => wide.push(env, record),
                few => few.into_iter().flatten().for_each(|slab| narrow[slab].push(env, record)),
            }
        });
        let wide = wide.finish(env);
        let slab = |(items, queries)| Self { items, queries, wide: wide.clone() };
        items.into_iter().zip(partition::finish(env, narrow)).map(slab).collect()
    }
}

/// Visits the rows of the tape that have bounds. The others lie in no direction.
fn for_each_placed(env: &Env, tape: &Tape, mut visit: impl FnMut(Record<'_>)) {
    tape.for_each(env, |record| {
        if !record.bbox().is_empty() {
            visit(record);
        }
    });
}

/// The keys at which the second and later slabs start. No slab gets all of the tape's rows.
fn pivots(env: &Env, items: &Tape, key: impl Fn(Record<'_>) -> (i64, u64)) -> Vec<(i64, u64)> {
    let slabs = (items.weight() * 4 / 3)
        .div_ceil(env.budget.percent(share::SIDE).min(BEST_SLAB_BYTES))
        .min(partition::max_partitions(env).min(MOST_SLABS));
    let stride = (items.summary().rows as usize).div_ceil(slabs * SAMPLES_PER_SLAB);
    let (mut sample, mut seen) = (Vec::new(), 0_usize);
    for_each_placed(env, items, |record| {
        if seen.is_multiple_of(stride) {
            sample.push(key(record));
        }
        seen += 1;
    });
    sample.sort_unstable();
    sample.iter().copied().step_by(sample.len().div_ceil(slabs).max(1)).skip(1).collect()
}

/// The extremes of a slab's items.
#[derive(Clone, Copy)]
struct Reach {
    first: i64,
    last: i64,
    sweep: i64,
    priority: i64,
}

impl Reach {
    const NONE: Self =
        Self { first: i64::MAX, last: i64::MIN, sweep: i64::MIN, priority: i64::MIN };

    fn add(&mut self, item: &Item) {
        *self = Self {
            first: self.first.min(item.place),
            last: self.last.max(item.place),
            sweep: self.sweep.max(item.sweep),
            priority: self.priority.max(item.priority),
        };
    }

    fn admits(&self, query: &Query) -> bool {
        (self.first <= query.last)
            & (query.first <= self.last)
            & (self.sweep > query.sweep)
            & (self.priority >= query.priority)
    }
}

#[derive(Clone, Copy)]
struct Stair {
    sweep: i64,
    priority: i64,
}

/// The highest priority that a slab has at each position of the sweep line. For a query whose range
/// covers the slab, that decides whether it finds anything. When it runs out of room it merges
/// steps, and may then admit a query that finds nothing.
struct Staircase(Vec<Stair>);

impl Staircase {
    fn add(&mut self, item: &Item) {
        if self.0.len() == self.0.capacity() {
            self.tidy();
            if self.0.len() > self.0.capacity() / 2 {
                self.halve();
            }
        }
        self.0.push(Stair { sweep: item.sweep, priority: item.priority });
    }

    /// Leaves the steps in the order of the sweep, each higher than the one before.
    fn tidy(&mut self) {
        self.0.sort_unstable_by_key(|step| Reverse((step.sweep, step.priority)));
        self.0.dedup_by(|step, kept| step.priority <= kept.priority);
    }

    fn halve(&mut self) {
        let (count, steps) = (self.0.len(), &mut self.0);
        for pair in 0..count.div_ceil(2) {
            let priority = steps[(2 * pair + 1).min(count - 1)].priority;
            steps[pair] = Stair { priority, ..steps[2 * pair] };
        }
        steps.truncate(count.div_ceil(2));
    }

    fn admits(&self, query: &Query) -> bool {
        let passed = self.0.partition_point(|step| step.sweep > query.sweep);
        self.0[..passed].last().is_some_and(|step| step.priority >= query.priority)
    }
}
