//! Many searches of a packed tree at once, a level at a time.
//!
//! One search after another would mispredict a branch and wait for memory at nearly every node.
//! Here each step tests a run of nodes that do not depend on each other, and appends their hits
//! without a branch. The deepest unfinished level always goes first, which bounds the queues.

use fearless_simd::{prelude::*, u32x16};

use super::lanes::{LANES, NUMBERS, pack_to};
use super::packed::PackedTree;
use crate::alloc;
use crate::storage::Entry;

/// A *visit* is one word: the number of a query in so many low bits, and a node or slot in the rest.
const QUERY_BITS: u32 = 6;
const MOST_QUERIES: usize = 1 << QUERY_BITS;

/// The nodes that queries must visit on one level, or the slots that they have found.
struct Queue {
    visits: Vec<u32>,
    pending: std::ops::Range<usize>,
}

pub struct Descent {
    queries: [Entry; MOST_QUERIES],
    /// The slots found, and then the visits to each level from the leaves up.
    queues: Vec<Queue>,
}

impl Descent {
    /// How many searches may start together, if a step tests `width` nodes.
    pub fn most_queries(width: usize) -> usize {
        width.min(MOST_QUERIES)
    }

    /// `width` is the most nodes that a step will test.
    pub fn new(tree: &PackedTree, width: usize) -> Self {
        assert!(tree.slots() <= 1 << (32 - QUERY_BITS), "no budget holds so many rows");
        let queue = |_| Queue { visits: alloc::filled(0, width * LANES), pending: 0..0 };
        let queues = (0..=tree.height()).map(queue).collect();
        Self { queries: bytemuck::Zeroable::zeroed(), queues }
    }

    pub fn heap_bytes(&self) -> usize {
        self.queues.iter().map(|queue| size_of_val(&queue.visits[..])).sum()
    }

    pub fn is_done(&self) -> bool {
        self.queues.iter().all(|queue| queue.pending.is_empty())
    }

    /// Starts at most `most_queries` searches. The earlier ones must be done.
    pub fn start(&mut self, queries: impl Iterator<Item = Entry>) {
        let root = self.queues.last_mut().expect("a tree has a root");
        root.pending = 0..0;
        for (number, query) in queries.enumerate() {
            (self.queries[number], root.visits[number]) = (query, number as u32);
            root.pending.end += 1;
        }
    }

    /// The query of that number, counted from the latest `start`.
    #[inline(always)]
    pub fn query(&self, number: usize) -> &Entry {
        &self.queries[number % MOST_QUERIES]
    }

    /// The number of a query and a slot that it meets, among those found so far.
    #[inline(always)]
    pub fn next_found(&mut self) -> Option<(usize, usize)> {
        let found = &mut self.queues[0];
        found.pending.next().map(|at| split(found.visits[at]))
    }

    /// Drops those of the next `width` visits whose queries are no longer `wanted`. True if that
    /// was all of them, so that the visits that are next now have not been looked at.
    pub fn abandon(&mut self, width: usize, wanted: impl Fn(&Entry) -> bool) -> bool {
        let Some(queue) = self.queues.iter_mut().find(|it| !it.pending.is_empty()) else {
            return false;
        };
        let end = queue.pending.end.min(queue.pending.start + width);
        for at in (std::mem::replace(&mut queue.pending.start, end)..end).rev() {
            if wanted(&self.queries[split(queue.visits[at]).0]) {
                queue.pending.start -= 1;
                queue.visits[queue.pending.start] = queue.visits[at];
            }
        }
        queue.pending.start == end
    }

    /// Tests up to `width` nodes. False if there were none. All that was found must have been taken.
    #[inline(always)]
    pub fn step<S: Simd>(&mut self, simd: S, tree: &PackedTree, width: usize) -> bool {
        let Some(depth) = self.queues.iter().position(|queue| !queue.pending.is_empty()) else {
            return false;
        };
        let [below, queue] = self.queues.get_disjoint_mut([depth - 1, depth]).expect("two levels");
        let taken = queue.pending.start..queue.pending.end.min(queue.pending.start + width);
        queue.pending.start = taken.end;
        let (visits, nodes) = (&queue.visits[taken], tree.level(depth - 1));
        tree.prefetch(depth - 1, visits.iter().map(|&visit| split(visit).1));
        let lanes = u32x16::simd_from(simd, NUMBERS) << QUERY_BITS;
        let (found, mut hits) = (&mut below.visits[..], 0);
        for (query, node) in visits.iter().map(|&visit| split(visit)) {
            let meeting = nodes[node].mask(simd, &self.queries[query].bbox);
            let children = lanes + ((node * LANES) << QUERY_BITS | query) as u32;
            hits += pack_to(&mut found[hits..hits + LANES], children, meeting);
        }
        below.pending = 0..hits;
        true
    }
}

#[inline(always)]
fn split(visit: u32) -> (usize, usize) {
    (visit as usize % MOST_QUERIES, (visit >> QUERY_BITS) as usize)
}
