//! The trees that answer a three-sided search, with a cache line of eight values to a node.
//!
//! The items are known before the sweep, so each has a fixed *rank* in the order of their places.
//! `Ranks` turns a range of places into one of ranks. `PriorityTree` then finds the items in it
//! that are high enough. As in McCreight's priority search tree, a search turns back at the first
//! node that is too low. Unlike there, a node only repeats the priorities below it, as in a
//! tournament, so an insertion moves no item and takes no branch.

use fearless_simd::{i64x8, prelude::*};

use crate::alloc;
use crate::index::Hits;
use crate::storage::prefetch;

const FAN_BITS: usize = 3;
const FAN: usize = 1 << FAN_BITS;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
struct TreeNode([i64; FAN]);

impl TreeNode {
    #[inline(always)]
    fn lanes_from<S: Simd>(&self, simd: S, least: i64) -> u32 {
        i64x8::from_slice(simd, &self.0).simd_ge(least).to_bitmask() as u32
    }
}

/// The leaves come first. Lane `i` of node `n` stands for node `8 n + i` of the level below.
type TreeLevels = Vec<Vec<TreeNode>>;

/// Every level has a spare lane after its last.
fn levels(count: usize, spare: i64) -> TreeLevels {
    let above = |&nodes: &usize| (nodes > 1).then(|| nodes / FAN + 1);
    let sizes = std::iter::successors(Some(count / FAN + 1), above);
    sizes.map(|nodes| alloc::filled(TreeNode([spare; FAN]), nodes)).collect()
}

/// Each lane holds the greatest place below it.
pub struct Ranks(TreeLevels);

impl Ranks {
    pub fn new(ascending: impl ExactSizeIterator<Item = i64>) -> Self {
        let mut levels = levels(ascending.len(), i64::MAX);
        ascending.enumerate().for_each(|(rank, place)| levels[0][rank / FAN].0[rank % FAN] = place);
        for level in 1..levels.len() {
            for child in 0..levels[level - 1].len() {
                levels[level][child / FAN].0[child % FAN] = levels[level - 1][child].0[FAN - 1];
            }
        }
        Self(levels)
    }

    /// How many items lie before each place. All descend one level at a time, so that their cache
    /// misses overlap.
    #[inline(always)]
    pub fn counts_before<const N: usize>(&self, simd: impl Simd, places: &[i64; N]) -> [u32; N] {
        let mut counts = [0; N];
        for level in self.0.iter().rev() {
            for (at, &place) in counts.iter_mut().zip(places) {
                let lane = level[*at as usize].lanes_from(simd, place).trailing_zeros();
                *at = *at << FAN_BITS | lane;
            }
        }
        counts
    }
}

/// The priority of a rank whose item has not been inserted. It is lower than any query asks for.
const VACANT: i64 = i64::MIN;

/// Each lane holds the highest priority below it.
pub struct PriorityTree(TreeLevels);

/// A level and a node in it.
pub type Visit = (usize, usize);

impl PriorityTree {
    pub fn new(ranks: usize) -> Self {
        Self(levels(ranks, VACANT))
    }

    #[inline(always)]
    pub fn insert(&mut self, mut at: usize, priority: i64) {
        for level in &mut self.0 {
            let highest = &mut level[at / FAN].0[at % FAN];
            (*highest, at) = (priority.max(*highest), at / FAN);
        }
    }

    #[inline(always)]
    pub fn prefetch(&self, rank: u32) {
        for (level, nodes) in self.0.iter().take(2).enumerate() {
            prefetch(&nodes[rank as usize >> (FAN_BITS * (level + 1))]);
        }
    }

    /// The lowest node above all of some ranks, of which there is at least one.
    #[inline(always)]
    pub fn start([start, end]: [u32; 2]) -> Visit {
        let level = ((start ^ (end - 1)) | 1).ilog2() as usize / FAN_BITS;
        (level, start as usize >> (FAN_BITS * (level + 1)))
    }

    /// Visits the nodes on `stack` until none is left or `found` returns false.
    #[inline(always)]
    pub fn search(
        &self,
        simd: impl Simd,
        stack: &mut Vec<Visit>,
        ([start, end], priority): ([u32; 2], i64),
        mut found: impl FnMut(usize) -> bool,
    ) {
        let mut wants_more = true;
        while wants_more && let Some((level, node)) = stack.pop() {
            let lane = |rank: u32| (rank as usize >> (FAN_BITS * level)).saturating_sub(node * FAN);
            let in_range = (2 << lane(end - 1).min(FAN - 1)) - (1 << lane(start));
            for lane in Hits(self.0[level][node].lanes_from(simd, priority) & in_range) {
                match level {
                    0 => wants_more &= found(node * FAN + lane),
                    _ => stack.push((level - 1, node * FAN + lane)),
                }
            }
        }
    }
}
