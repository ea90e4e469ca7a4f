//! The top-k spatial join (Zhu, Papadias, Zhang and Lee; see the end of Jacox and Samet's survey).
//!
//! The host wants only the k groups of one side's rows that have most matches. The other side is packed
//! into a tree, whose nodes tell how many rows lie beneath them. That gives each group a bound on its
//! count, without a visit to any leaf. Groups are joined in the order of their bounds, until the next
//! bound is below the k-th best count so far.
//!
//! A group is joined whole or not at all, and ties are kept, so the host counts and sorts as it would
//! anyway. We know a group only by a hash of its keys, which two groups may share. The sum of their bounds
//! is a bound for each, but the sum of their counts proves nothing. So a group proves a count by one row.
//!
//! In a parallel join each participant finds the same order, and they claim the groups one at a time.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use super::parts::{Resident, WorkQueue, shared_sort};
use super::{Batch, Filter, Inputs, Pair, batch_pairs, pbsm};
use crate::index::hilbert;
use crate::storage::{Block, Entry, Env, Record, RowRef, share};
use crate::{Both, Grow, Side, alloc};

pub struct TopK<G, A> {
    pub groups: usize,
    /// The side whose rows are grouped, and a hash of a row's keys.
    pub side: Side,
    pub group_of: G,
    /// Is asked once both sides have been read. If the host has joined some rows in another way, any
    /// group may have more matches than we know of, and all must be joined.
    pub has_all_rows: A,
}

#[derive(Clone, Copy)]
struct Member {
    group: u32,
    bound: u32,
    entry: Entry,
}

struct Group {
    bound: u64,
    members: std::ops::Range<usize>,
}

struct BestFirst {
    side: Side,
    rows: Rc<Block>,
    other: Resident,
    members: Vec<Member>,
    groups: WorkQueue<Group>,
    /// The rows that are left of the current group, and the candidates that are left of the current row.
    waiting: std::ops::Range<usize>,
    row: RowRef,
    found: Vec<u32>,
    stack: Vec<(u32, u32)>,
    /// The first row of each group that the latest batch has, with its matches so far.
    witnesses: Vec<(RowRef, u64)>,
    /// The best counts that groups have proved, at most `wanted` of them.
    best: BinaryHeap<Reverse<u64>>,
    wanted: usize,
}

/// If the sides do not fit in memory together, all pairs are found, by `pbsm`.
pub fn start(
    inputs: &mut Inputs,
    mut goal: TopK<impl FnMut(Record<'_>) -> u32, impl FnOnce() -> bool>,
) -> Box<dyn Filter> {
    let (env, side) = (Rc::clone(&inputs.env), goal.side);
    let grouped = inputs.spool(side, env.budget.percent(share::SIDE));
    let room = env.budget.percent(share::BUILD).saturating_sub(grouped.all.weight());
    let mut other = inputs.spool_listing(side.other(), room, true);
    if !grouped.all.is_in_memory() || !other.all.is_in_memory() {
        inputs.fallback.set(Some("pbsm"));
        return pbsm::join(&env, Both::with(side, grouped, other));
    }
    let (other, rows) = (shared_sort::resident(&env, &mut other), grouped.all.into_block(&env));
    let (members, groups) = by_bounds(&env, &rows, &other, &mut goal.group_of);
    let wanted = if (goal.has_all_rows)() { goal.groups } else { usize::MAX };
    let (waiting, row, found, stack, witnesses, best) = Default::default();
    let groups = WorkQueue::new(groups);
    Box::new(BestFirst {
        side,
        rows,
        other,
        members,
        groups,
        waiting,
        row,
        found,
        stack,
        witnesses,
        best,
        wanted,
    })
}

/// The rows that may have a match, group after group, and those groups with the greatest bound first.
fn by_bounds(
    env: &Env,
    rows: &Block,
    other: &Resident,
    group_of: &mut impl FnMut(Record<'_>) -> u32,
) -> (Vec<Member>, Vec<Group>) {
    let (mut members, mut stack) = (Vec::new(), Vec::new());
    for item in env.interrupts.during(hilbert::order(rows.entries(), env.interrupts)) {
        let entry = rows.entries()[item.index()];
        if let bound @ 1.. = other.tree.most_meeting(env, &entry.bbox, &mut stack) {
            members.checked_push(Member { group: group_of(rows.record(entry.row)), bound, entry });
        }
    }
    let key = |it: &Member| (it.group, Reverse(it.bound), it.entry.row);
    env.interrupts.sort_by(&mut members, |a, b| key(a).cmp(&key(b)));
    let mut end = 0;
    let mut groups = alloc::collect(members.chunk_by(|a, b| a.group == b.group).map(|all| {
        end += all.len();
        Group {
            bound: all.iter().map(|it| u64::from(it.bound)).sum(),
            members: end - all.len()..end,
        }
    }));
    let key = |it: &Group| (Reverse(it.bound), it.members.start);
    env.interrupts.sort_by(&mut groups, |a, b| key(a).cmp(&key(b)));
    (members, groups)
}

impl BestFirst {
    /// A group with fewer matches cannot be among the best.
    fn threshold(&self) -> u64 {
        self.best.peek().filter(|_| self.best.len() >= self.wanted).map_or(0, |it| it.0)
    }

    /// Moves to the next row that is worth joining, and finds its candidates.
    fn next_row(&mut self, env: &Env) -> Option<()> {
        loop {
            env.interrupts.check();
            let is_first = self.waiting.is_empty();
            if is_first {
                self.waiting =
                    self.groups.claim(env).filter(|it| it.bound >= self.threshold())?.members;
            }
            let Entry { bbox, row } = self.members[self.waiting.next()?].entry;
            self.other.tree.search_into(env, &bbox, usize::MAX, &mut self.stack, &mut self.found);
            // For a group of one row, its candidates are a closer bound.
            if is_first && self.waiting.is_empty() && (self.found.len() as u64) < self.threshold() {
                self.found.clear();
                continue;
            }
            self.witnesses.extend(is_first.then_some((row, 0)));
            self.row = row;
            return Some(());
        }
    }
}

impl Filter for BestFirst {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let (env, mut pairs) = (&*inputs.env, Vec::new());
        let unfinished =
            self.witnesses.iter().copied().find(|it| it.0 == self.row && !self.found.is_empty());
        for (_, count) in self.witnesses.drain(..).filter(|&it| Some(it) != unfinished) {
            self.best.push(Reverse(count));
            if self.best.len() > self.wanted {
                self.best.pop();
            }
        }
        self.witnesses.extend(unfinished);
        let full = batch_pairs(env);
        // The first threshold should be known as soon as it can be.
        let most_groups = if self.best.len() < self.wanted { self.wanted.min(full) } else { full };
        while pairs.len() < full
            && (!self.found.is_empty()
                || (self.witnesses.len() < most_groups && self.next_row(env).is_some()))
        {
            let slots = self.found.drain(self.found.len().saturating_sub(full - pairs.len())..);
            pairs.extend(
                slots.map(|slot| {
                    Both::with(self.side, self.row, self.other.tree.row(slot as usize))
                }),
            );
        }
        self.witnesses.sort_unstable();
        let rows = Both::with(self.side, Rc::clone(&self.rows), Rc::clone(&self.other.rows));
        (!pairs.is_empty() || !self.witnesses.is_empty()).then_some(Batch {
            rows,
            pairs,
            completes: None,
        })
    }

    fn note_matches(&mut self, matches: &[Pair]) {
        for run in matches.chunk_by(|a, b| a[self.side] == b[self.side]) {
            if let Ok(at) = self.witnesses.binary_search_by_key(&run[0][self.side], |it| it.0) {
                self.witnesses[at].1 += run.len() as u64;
            }
        }
    }
}
