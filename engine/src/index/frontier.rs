//! Best-first search in a packed tree: its slots in order of their boxes' distance.
//!
//! The queue has one entry for each open node, under the key of its nearest unvisited lane.

use std::array::from_fn;
use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use super::lanes::{LANES, reduce};
use crate::Grow;
use crate::geometry::{greater, lesser};

/// Sixteen boxes, as xmin, ymin, xmax and ymax.
pub type Boxes<'a> = [&'a [f32; LANES]; 4];

/// For each lane, a finite number from 0 up that grows with the distance; infinity if it is empty.
pub type Gaps = [f32; LANES];

/// A key is a gap whose lowest bits are replaced by its lane.
const LANE_BITS: u32 = LANES as u32 - 1;

struct Open {
    keys: Gaps,
    level: u32,
    node: u32,
}

#[derive(Default)]
pub struct Frontier {
    /// A key, above the complement of a place in `open`, so that equal keys go deep first.
    queue: BinaryHeap<Reverse<u64>>,
    open: Vec<Open>,
    latest: f32,
}

impl Frontier {
    /// The most memory that a search takes for each slot of its tree.
    pub const BYTES_PER_SLOT: usize = 2 * (size_of::<Open>() + 8) / (LANES - 1);

    #[inline(always)]
    pub fn start(&mut self, height: usize, gaps: impl Fn(usize, usize) -> Gaps) {
        self.queue.clear();
        self.open.clear();
        self.push(height - 1, 0, gaps(height - 1, 0), f32::MAX);
    }

    /// The next slot whose gap is at most `limit`, which is finite and never grows in one search.
    /// `gaps` takes a level, from 0 for the leaves, and a node in it.
    #[inline(always)]
    pub fn next(&mut self, limit: f32, gaps: impl Fn(usize, usize) -> Gaps) -> Option<usize> {
        loop {
            let mut first = self.queue.peek_mut()?;
            let (key, at) = (f32::from_bits((first.0 >> 32) as u32), !(first.0 as u32));
            if !is_within(key, limit) {
                return None;
            }
            let (open, lane) = (&self.open[at as usize], (key.to_bits() & LANE_BITS) as usize);
            let (level, child) = (open.level as usize, open.node as usize * LANES + lane);
            // The lanes are visited in the order of their keys, of which no two are equal.
            let unvisited =
                from_fn(|at| if open.keys[at] > key { open.keys[at] } else { f32::INFINITY });
            match reduce(unvisited, lesser) {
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
        f32::from_bits(self.latest.to_bits() & !LANE_BITS)
    }

    #[inline(always)]
    fn push(&mut self, level: usize, node: usize, gaps: Gaps, limit: f32) {
        let keys = from_fn(|lane| {
            let key = f32::from_bits(gaps[lane].to_bits() & !LANE_BITS | lane as u32);
            if gaps[lane] < f32::INFINITY { key } else { f32::INFINITY }
        });
        let key = reduce(keys, lesser);
        if is_within(key, limit) {
            self.queue.push(entry(key, self.open.len() as u32));
            self.open.checked_push(Open { keys, level: level as u32, node: node as u32 });
        }
    }
}

#[inline(always)]
fn entry(key: f32, at: u32) -> Reverse<u64> {
    Reverse(u64::from(key.to_bits()) << 32 | u64::from(!at))
}

#[inline(always)]
fn is_within(key: f32, limit: f32) -> bool {
    f32::from_bits(key.to_bits() & !LANE_BITS) <= limit
}

/// The distance between two intervals.
#[inline(always)]
pub fn apart([min, max]: [f32; 2], [other_min, other_max]: [f32; 2]) -> f32 {
    greater(greater(min - other_max, other_min - max), 0.0)
}

/// The squares of the distances in the plane, or less where they would overflow.
#[inline(always)]
pub fn planar_gaps([xmin, ymin, xmax, ymax]: Boxes<'_>, query: [f32; 4]) -> Gaps {
    from_fn(|lane| {
        let across = lesser(apart([xmin[lane], xmax[lane]], [query[0], query[2]]), 1e19);
        let along = lesser(apart([ymin[lane], ymax[lane]], [query[1], query[3]]), 1e19);
        if xmin[lane] <= xmax[lane] { across * across + along * along } else { f32::INFINITY }
    })
}
