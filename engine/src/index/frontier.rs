//! Best-first search in a packed tree: its slots in order of their boxes' distance.
//!
//! The queue has one entry for each open node, under the key of its nearest unvisited lane.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use fearless_simd::{f32x16, prelude::*, u32x16};

use super::lanes::{LANES, NUMBERS};
use crate::Grow;

/// Sixteen boxes, as xmin, ymin, xmax and ymax.
pub type Boxes<S> = [f32x16<S>; 4];

/// For each lane, a finite number from 0 up that grows with the distance; infinity if it is empty.
pub type Gaps<S> = f32x16<S>;

/// A key is the bits of a gap, of which the lowest are replaced by its lane.
const LANE_BITS: u32 = LANES as u32 - 1;

struct Open {
    keys: [u32; LANES],
    level: u32,
    node: u32,
}

#[derive(Default)]
pub struct Frontier {
    /// The high half of an entry is a key, and the low half a place in `open` with its bits
    /// inverted. So among equal keys, the node that was opened last comes first.
    queue: BinaryHeap<Reverse<u64>>,
    open: Vec<Open>,
    latest: u32,
}

impl Frontier {
    /// The most memory that a search takes for each slot of its tree.
    pub const BYTES_PER_SLOT: usize = 2 * (size_of::<Open>() + 8) / (LANES - 1);

    /// Opens the root, and the inner nodes on the way to the slot `near`. The processor works on
    /// those side by side, whereas each step of a descent waits for the one before.
    #[inline(always)]
    pub fn start<S: Simd>(
        &mut self,
        height: usize,
        near: Option<usize>,
        gaps: impl Fn(usize, usize) -> Gaps<S>,
    ) {
        self.queue.clear();
        self.open.clear();
        let lowest = if near.is_some() { 1.min(height - 1) } else { height - 1 };
        for level in lowest..height {
            let child = near.unwrap_or(0) >> (level as u32 * LANES.ilog2());
            let gaps = gaps(level, child / LANES);
            // The lane that leads to an open node must not be opened again.
            let taken = if level == lowest { LANES } else { child % LANES };
            let is_taken = u32x16::simd_from(gaps.token(), NUMBERS).simd_eq(taken as u32);
            let gaps = is_taken.select(Gaps::splat(gaps.token(), f32::INFINITY), gaps);
            self.push(level, child / LANES, gaps, f32::MAX);
        }
    }

    /// The next slot whose gap is at most `limit`, which is finite and never grows in one search.
    /// `gaps` takes a level, from 0 for the leaves, and a node in it.
    #[inline(always)]
    pub fn next<S: Simd>(
        &mut self,
        simd: S,
        limit: f32,
        gaps: impl Fn(usize, usize) -> Gaps<S>,
    ) -> Option<usize> {
        loop {
            let mut first = self.queue.peek_mut()?;
            let (key, at) = ((first.0 >> 32) as u32, !(first.0 as u32));
            if !is_within(key, limit) {
                return None;
            }
            let (open, lane) = (&self.open[at as usize], (key & LANE_BITS) as usize);
            let (level, child) = (open.level as usize, open.node as usize * LANES + lane);
            // The lanes are visited in the order of their keys, of which no two are equal.
            let keys = u32x16::simd_from(simd, open.keys);
            match keys.simd_gt(key).select(keys, u32x16::splat(simd, u32::MAX)).reduce_min() {
                key if is_within(key, limit) => {
                    *first = entry(key, at);
                    drop(first);
                }
                _ => drop(PeekMut::pop(first)),
            }
            if level == 0 {
                self.latest = key;
                return Some(child);
            }
            self.push(level - 1, child, gaps(level - 1, child), limit);
        }
    }

    /// Neither the latest slot nor any that is yet to come has a smaller gap.
    pub fn gap(&self) -> f32 {
        f32::from_bits(self.latest & !LANE_BITS)
    }

    #[inline(always)]
    fn push<S: Simd>(&mut self, level: usize, node: usize, gaps: Gaps<S>, limit: f32) {
        let keys =
            gaps.bitcast::<u32x16<S>>() & !LANE_BITS | u32x16::simd_from(gaps.token(), NUMBERS);
        let key = keys.reduce_min();
        if is_within(key, limit) {
            self.queue.push(entry(key, self.open.len() as u32));
            let (keys, level, node) = (keys.into(), level as u32, node as u32);
            self.open.checked_push(Open { keys, level, node });
        }
    }
}

#[inline(always)]
fn entry(key: u32, at: u32) -> Reverse<u64> {
    Reverse(u64::from(key) << 32 | u64::from(!at))
}

#[inline(always)]
fn is_within(key: u32, limit: f32) -> bool {
    f32::from_bits(key & !LANE_BITS) <= limit
}

/// The distance of each interval from another.
#[inline(always)]
pub fn apart<S: Simd>([min, max]: [f32x16<S>; 2], [other_min, other_max]: [f32; 2]) -> f32x16<S> {
    (min - other_max).max(-max + other_min).max(0.0)
}

/// Gives the empty boxes their infinite gap.
#[inline(always)]
pub fn unless_empty<S: Simd>([xmin, _, xmax, _]: Boxes<S>, gaps: f32x16<S>) -> Gaps<S> {
    xmin.simd_le(xmax).select(gaps, f32x16::splat(gaps.token(), f32::INFINITY))
}

/// The squares of the distances in the plane, or less where they would overflow.
#[inline(always)]
pub fn planar_gaps<S: Simd>(
    boxes @ [xmin, ymin, xmax, ymax]: Boxes<S>,
    query: [f32; 4],
) -> Gaps<S> {
    let across = apart([xmin, xmax], [query[0], query[2]]).min(1e19);
    let along = apart([ymin, ymax], [query[1], query[3]]).min(1e19);
    unless_empty(boxes, across * across + along * along)
}
