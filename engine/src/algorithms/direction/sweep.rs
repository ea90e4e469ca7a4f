//! One direction between two blocks: the paper's sweep.
//!
//! The line moves against the direction. An item enters the tree when the line has passed it, and
//! a query searches the tree when the line reaches it. The pairs come out grouped by query.

use fearless_simd::{Simd, dispatch};

use super::reduction::{Item, Query, Reduction};
use super::rows::{ROW_BYTES, bounds_of};
use super::tree::{PriorityTree, Ranks, Visit};
use crate::algorithms::{Batch, Inputs, Pairs, batch_pairs};
use crate::geometry::Bounds;
use crate::index::{Keyed, radix};
use crate::storage::{Block, Blocks, Reservation, RowRef, prefetch};
use crate::{Both, Interrupts, Side, alloc};

/// How many rows ahead of the current one a record is prefetched.
const STEPS_AHEAD: usize = 32;

/// How many events are copied to `Events::near` at once.
const NEAR_EVENTS: usize = 64;

#[derive(Clone, Copy)]
struct Insertion {
    sweep: i64,
    priority: i64,
    rank: u32,
    row: RowRef,
}

#[derive(Clone, Copy)]
struct RangeSearch {
    sweep: i64,
    priority: i64,
    ranks: [u32; 2],
    row: RowRef,
}

pub struct DirectionSweep {
    rows: Blocks,
    querying: Side,
    /// The items by their rank in the tree.
    items: Vec<RowRef>,
    tree: PriorityTree,
    insertions: Events<Insertion>,
    searches: Events<RangeSearch>,
    /// The nodes of the tree that the current search has yet to visit.
    stack: Vec<Visit>,
    /// How many candidates the current search gets before they are tested.
    quota: usize,
    _memory: Reservation,
}

impl DirectionSweep {
    pub fn new(inputs: &Inputs, reduction: Reduction, querying: Side, rows: Blocks) -> Self {
        let (env, searched) = (&inputs.env, querying.other());
        let count = rows.0.iter().map(|block| block.entries().len()).sum::<usize>();
        let memory = env.budget.reserve(count * ROW_BYTES);
        let (insertions, ranks) = ranked(inputs, &reduction, searched, &rows[searched]);
        let mut items = alloc::filled(RowRef::default(), insertions.len());
        env.interrupts.during(&insertions).for_each(|it| items[it.rank as usize] = it.row);

        let searches = dispatch!(env.simd, simd => {
            searches_of(simd, inputs, (&reduction, &ranks), querying, &rows[querying])
        });
        drop(ranks);
        Self {
            insertions: Events::new(insertions, |it| it.sweep, env.interrupts),
            searches: Events::new(searches, |it| it.sweep, env.interrupts),
            tree: PriorityTree::new(items.len()),
            rows,
            querying,
            items,
            stack: Vec::new(),
            quota: 0,
            _memory: memory,
        }
    }

    pub fn next_batch(&mut self, inputs: &Inputs) -> Option<Batch> {
        let pairs = dispatch!(inputs.env.simd, simd => self.find_pairs(simd, inputs));
        (!pairs.is_empty()).then(|| Batch { rows: self.rows.clone(), pairs, completes: None })
    }

    #[inline(always)]
    fn find_pairs(&mut self, simd: impl Simd, inputs: &Inputs) -> Pairs {
        let (querying, interrupts) = (self.querying, inputs.env.interrupts);
        let (mut pairs, full) = (Vec::new(), batch_pairs(&inputs.env));
        while let Some(RangeSearch { sweep, priority, ranks, row }) = self.next_search(interrupts) {
            self.insert_down_to(sweep, interrupts);
            if self.stack.is_empty() {
                self.stack.push(PriorityTree::start(ranks));
                // The first candidate retires a row, unless another join condition rejects it.
                self.quota = if inputs.retires(querying) { 1 } else { full };
            } else if inputs.is_retired(querying, &self.rows[querying], row) {
                self.stack.clear();
            }
            let enough = full.min(pairs.len() + self.quota);
            self.tree.search(simd, &mut self.stack, (ranks, priority), |rank| {
                pairs.push(Both::with(querying, row, self.items[rank]));
                pairs.len() < enough
            });
            self.quota = full.min(2 * self.quota);
            if self.stack.is_empty() {
                self.searches.advance();
            }
            if pairs.len() >= enough {
                break;
            }
        }
        pairs
    }

    #[inline(always)]
    fn next_search(&mut self, interrupts: Interrupts) -> Option<RangeSearch> {
        // Most searches visit the leaves at the ends of their range.
        self.searches.next(interrupts, |soon| {
            for rank in [soon.ranks[0], soon.ranks[1] - 1] {
                self.tree.prefetch(rank);
                prefetch(&self.items[rank as usize]);
            }
        })
    }

    /// Inserts the items that the line has passed when it is at `sweep`.
    #[inline(always)]
    fn insert_down_to(&mut self, sweep: i64, interrupts: Interrupts) {
        while let Some(item) = self.insertions.next(interrupts, |it| self.tree.prefetch(it.rank))
            && item.sweep > sweep
        {
            self.tree.insert(item.rank as usize, item.priority);
            self.insertions.advance();
        }
    }
}

/// The rows that have bounds and want candidates.
#[inline(always)]
fn active(inputs: &Inputs, side: Side, block: &Block) -> impl Iterator<Item = (RowRef, Bounds)> {
    let entries = block.entries();
    inputs.env.interrupts.during(entries.iter().enumerate()).filter_map(move |(at, entry)| {
        entries.get(at + STEPS_AHEAD).inspect(|later| block.prefetch(later.row));
        let is_active = !entry.bbox.is_empty() && !inputs.is_retired(side, block, entry.row);
        is_active.then(|| (entry.row, bounds_of(block.record(entry.row))))
    })
}

fn ranked(
    inputs: &Inputs,
    reduction: &Reduction,
    side: Side,
    block: &Block,
) -> (Vec<Insertion>, Ranks) {
    let count = block.entries().len();
    let (mut insertions, mut places) = (alloc::with_capacity(count), alloc::with_capacity(count));
    for (row, bounds) in active(inputs, side, block) {
        let Item { sweep, place, priority } = reduction.item(&bounds);
        insertions.push(Insertion { sweep, priority, rank: 0, row });
        places.push(place);
    }
    let order = ascending(&places, |&place| place, inputs.env.interrupts);
    for (item, rank) in inputs.env.interrupts.during(order.iter().zip(0..)) {
        insertions[item.index()].rank = rank;
    }
    (insertions, Ranks::new(order.iter().map(|item| places[item.index()])))
}

/// Leaves out the queries that have no item in their range of places.
#[inline(always)]
fn searches_of(
    simd: impl Simd,
    inputs: &Inputs,
    (reduction, ranks): (&Reduction, &Ranks),
    side: Side,
    block: &Block,
) -> Vec<RangeSearch> {
    let mut searches: Vec<RangeSearch> = alloc::with_capacity(block.entries().len());
    let (mut queries, mut places) = (active(inputs, side, block), [0; 2 * STEPS_AHEAD]);
    loop {
        let done = searches.len();
        for (range, (row, bounds)) in places.as_chunks_mut().0.iter_mut().zip(&mut queries) {
            let Query { sweep, first, last, priority } = reduction.query(&bounds);
            *range = [first, last.saturating_add(1)];
            searches.push(RangeSearch { sweep, priority, ranks: [0; 2], row });
        }
        if searches.len() == done {
            searches.retain(|it| it.ranks[0] < it.ranks[1]);
            return searches;
        }
        let counts = ranks.counts_before(simd, &places);
        for (search, &ranks) in searches[done..].iter_mut().zip(counts.as_chunks().0) {
            search.ranks = ranks;
        }
    }
}

/// The insertions or searches that the sweep line has yet to reach.
struct Events<T> {
    all: Vec<T>,
    /// The next one comes last, here and in `near`.
    order: Vec<Keyed>,
    /// Copies of the next few events. One loop fetches them all, so that their cache misses overlap.
    near: Vec<T>,
}

impl<T: Copy> Events<T> {
    fn new(all: Vec<T>, sweep: impl Fn(&T) -> i64, interrupts: Interrupts) -> Self {
        Self { order: ascending(&all, sweep, interrupts), all, near: Vec::new() }
    }

    /// The next event. `expect` sees each event some steps earlier, to prefetch what it will need.
    #[inline(always)]
    fn next(&mut self, interrupts: Interrupts, expect: impl Fn(&T)) -> Option<T> {
        if self.near.is_empty() && !self.order.is_empty() {
            interrupts.check();
            let gathered = self.order.drain(self.order.len().saturating_sub(NEAR_EVENTS)..);
            self.near.extend(gathered.map(|item| self.all[item.index()]));
            self.near.iter().rev().for_each(expect);
        }
        self.near.last().copied()
    }

    #[inline(always)]
    fn advance(&mut self) {
        self.near.pop();
    }
}

/// The indexes of `all` in order: by the high half of a key, and then by the low half.
fn ascending<T>(all: &[T], key: impl Fn(&T) -> i64, interrupts: Interrupts) -> Vec<Keyed> {
    let bits = |index: usize| key(&all[index]).cast_unsigned() ^ 1 << 63;
    let mut order =
        alloc::collect((0..all.len()).map(|index| Keyed::new((bits(index) >> 32) as u32, index)));
    radix::sort(&mut order, interrupts);
    for tied in order.chunk_by_mut(|a, b| a.key() == b.key()).filter(|tied| tied.len() > 1) {
        interrupts.check();
        tied.iter_mut()
            .for_each(|item| *item = Keyed::new(bits(item.index()) as u32, item.index()));
        radix::sort(tied, interrupts);
    }
    order
}
