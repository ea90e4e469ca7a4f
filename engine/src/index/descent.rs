//! Many searches of a packed tree at once, a level at a time.
//!
//! One search after another would mispredict a branch and wait for memory at nearly every node.
//! Here each step tests a run of nodes that do not depend on each other, and appends their hits
//! without a branch. The deepest unfinished level always goes first, which bounds the queues.

use fearless_simd::{prelude::*, u32x8, u32x16};

use super::lanes::{Hits, LANES};
use super::packed::PackedTree;
use crate::alloc;
use crate::storage::Entry;

/// For each set of eight lanes, its members in order. Without AVX-512, the processor has no quicker
/// way to gather them that takes no branch.
static MEMBERS: [[u32; 8]; 256] = {
    let (mut members, mut set) = ([[0; 8]; 256], 0_usize);
    while set < 256 {
        let (mut rest, mut count) = (set, 0);
        while rest != 0 {
            members[set][count] = rest.trailing_zeros();
            (rest, count) = (rest & (rest - 1), count + 1);
        }
        set += 1;
    }
    members
};

/// Queries, each with a node that it must visit or a slot that it has found.
struct Queue {
    queries: Vec<u32>,
    targets: Vec<u32>,
    pending: std::ops::Range<usize>,
}

pub struct Descent {
    /// The slots found, and then the visits to each level from the leaves up.
    queues: Vec<Queue>,
}

impl Descent {
    /// `width` is the most nodes that a step will test.
    pub fn new(tree: &PackedTree, width: usize) -> Self {
        let slots = || alloc::filled(0, width * LANES);
        let queue = |_| Queue { queries: slots(), targets: slots(), pending: 0..0 };
        Self { queues: (0..=tree.height()).map(queue).collect() }
    }

    pub fn heap_bytes(&self) -> usize {
        self.queues.iter().map(|queue| 2 * size_of_val(&queue.queries[..])).sum()
    }

    pub fn is_done(&self) -> bool {
        self.queues.iter().all(|queue| queue.pending.is_empty())
    }

    /// Starts at most `width` searches, given as indexes of entries. The earlier ones must be done.
    pub fn start(&mut self, queries: impl ExactSizeIterator<Item = usize>) {
        let root = self.queues.last_mut().expect("a tree has a root");
        root.pending = 0..queries.len();
        root.queries.iter_mut().zip(queries).for_each(|(slot, query)| *slot = query as u32);
    }

    /// The next query and slot that meet, among those found so far.
    #[inline(always)]
    pub fn next_found(&mut self) -> Option<(usize, usize)> {
        let found = &mut self.queues[0];
        found.pending.next().map(|at| (found.queries[at] as usize, found.targets[at] as usize))
    }

    /// Tests up to `width` nodes, for the queries that are still `wanted`. False if there were none.
    /// All that was found must have been taken.
    #[inline(always)]
    pub fn step<S: Simd>(
        &mut self,
        simd: S,
        tree: &PackedTree,
        entries: &[Entry],
        width: usize,
        wanted: impl Fn(&Entry) -> bool,
    ) -> bool {
        let Some(depth) = self.queues.iter().position(|queue| !queue.pending.is_empty()) else {
            return false;
        };
        let [below, visits] = self.queues.get_disjoint_mut([depth - 1, depth]).expect("two levels");
        let taken = visits.pending.start..visits.pending.end.min(visits.pending.start + width);
        visits.pending.start = taken.end;
        let nodes = tree.level(depth - 1);
        tree.prefetch(depth - 1, &visits.targets[taken.clone()]);
        let (queries, targets, mut hits) = (&mut below.queries[..], &mut below.targets[..], 0);
        for (&query, &node) in visits.queries[taken.clone()].iter().zip(&visits.targets[taken]) {
            let entry = &entries[query as usize];
            if wanted(entry) {
                let Hits(meeting) = nodes[node as usize].meeting(simd, &entry.bbox);
                u32x16::splat(simd, query).store_slice(&mut queries[hits..][..LANES]);
                for half in [0, 8] {
                    let set = (meeting >> half) as u8;
                    let lanes = u32x8::from_slice(simd, &MEMBERS[usize::from(set)]);
                    (lanes + (node * LANES as u32 + half)).store_slice(&mut targets[hits..][..8]);
                    hits += set.count_ones() as usize;
                }
            }
        }
        below.pending = 0..hits;
        true
    }
}
