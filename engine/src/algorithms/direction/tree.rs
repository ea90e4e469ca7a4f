//! McCreight's priority search tree, on items that are known before they are inserted.
//!
//! The skeleton is a fixed search tree on the places. Each node holds the item of the highest
//! priority among those that belong below it and that no ancestor holds. So a search turns back at
//! the first item that is too low, and takes O(log n + k) steps. The lowest levels are cut off:
//! an item that falls out of a leaf rests in that leaf's bucket.

use super::reduction::Query;
use crate::alloc;

const BUCKET: usize = u16::BITS as usize;

#[derive(Clone, Copy)]
pub struct Spot {
    pub place: i64,
    pub priority: i64,
}

#[derive(Clone, Copy)]
struct Held {
    spot: Spot,
    rank: usize,
}

/// The priority of an empty node, which is lower than any query asks for.
const VACANT: i64 = i64::MIN;

#[derive(Clone, Copy)]
struct Node {
    held: Held,
    /// No place on the left is greater, and none on the right is less.
    split: i64,
}

pub struct PriorityTree {
    /// By rank, which is the order of their places.
    spots: Vec<Spot>,
    /// The root is 1, and the children of `n` are `2n` and `2n + 1`.
    nodes: Vec<Node>,
    /// For each leaf, the items that rest in its bucket.
    resting: Vec<u16>,
}

impl PriorityTree {
    /// An empty tree with room for `spots`, which are sorted by place.
    pub fn new(spots: Vec<Spot>) -> Self {
        let leaves = spots.len().div_ceil(BUCKET).next_power_of_two();
        let node = |number: usize| {
            let depth = number.max(1).ilog2();
            let ranks = (leaves * BUCKET) >> depth;
            let middle = (number % (1 << depth)) * ranks + ranks / 2;
            Node {
                held: Held { spot: Spot { place: 0, priority: VACANT }, rank: 0 },
                split: spots.get(middle).map_or(i64::MAX, |spot| spot.place),
            }
        };
        let nodes = alloc::collect((0..2 * leaves).map(node));
        Self { nodes, resting: alloc::filled(0, leaves), spots }
    }

    #[inline]
    pub fn insert(&mut self, rank: usize) {
        let leaves = self.resting.len();
        let mut falling = Held { spot: self.spots[rank], rank };
        for height in (0..=leaves.ilog2()).rev() {
            let held = &mut self.nodes[(leaves + falling.rank / BUCKET) >> height].held;
            if falling.spot.priority > held.spot.priority {
                std::mem::swap(held, &mut falling);
                if falling.spot.priority == VACANT {
                    return;
                }
            }
        }
        self.resting[falling.rank / BUCKET] |= 1 << (falling.rank % BUCKET);
    }

    /// Visits the nodes on `stack`, at first the root, until none is left or `found` returns false.
    #[inline]
    pub fn search(
        &self,
        stack: &mut Vec<usize>,
        query: &Query,
        mut found: impl FnMut(usize) -> bool,
    ) {
        let leaves = self.resting.len();
        let is_found = |Spot { place, priority }: Spot| {
            (query.first <= place) & (place <= query.last) & (priority >= query.priority)
        };
        let mut wants_more = true;
        while wants_more && let Some(number) = stack.pop() {
            let Node { held, split } = self.nodes[number];
            if held.spot.priority < query.priority {
                continue;
            }
            if is_found(held.spot) {
                wants_more &= found(held.rank);
            }
            if let Some(leaf) = number.checked_sub(leaves) {
                let mut resting = self.resting[leaf];
                while resting != 0 {
                    let rank = leaf * BUCKET + resting.trailing_zeros() as usize;
                    if is_found(self.spots[rank]) {
                        wants_more &= found(rank);
                    }
                    resting &= resting - 1;
                }
                continue;
            }
            if split <= query.last {
                stack.push(2 * number + 1);
            }
            if query.first <= split {
                stack.push(2 * number);
            }
        }
    }
}
