//! `rjoin` (section 4): the rectangles on the sweep line, as points in a priority search tree.
//!
//! The paper searches from the top of a rectangle for the corners of all that have begun, and finds
//! some pairs twice. Ranks compare with the other input at one height only, so here a rectangle is
//! the point (left, right) while it lasts, and the search is from a bottom. That finds a pair once.

use super::mapping::{Hand, Rectangles};
use crate::alloc;
use crate::index::order::NONE;

/// McCreight's tree on a fixed range: a heap by the right rank, in which a piece lies on the path
/// to the leaf of its left rank.
pub struct SearchTree(Vec<u32>);

/// A search for the rectangles that begin at `last_left` or before, and end at `first_right` or
/// after. It takes O(log n) time, and O(1) for each that it finds.
#[derive(Default)]
pub struct RectangleSearch {
    last_left: u32,
    first_right: u32,
    pending: Vec<usize>,
}

impl SearchTree {
    pub const BYTES_PER_RANK: usize = 4 * size_of::<u32>();

    pub fn new(ranks: usize) -> Self {
        Self(alloc::filled(NONE, 2 * ranks.next_power_of_two()))
    }

    pub fn insert(&mut self, rectangles: &Rectangles, mut piece: u32) {
        let mut at = 1;
        while self.0[at] != NONE {
            if rectangles.rank(piece, Hand::Right) > rectangles.rank(self.0[at], Hand::Right) {
                std::mem::swap(&mut piece, &mut self.0[at]);
            }
            at = self.child_towards(at, rectangles.rank(piece, Hand::Left));
        }
        self.0[at] = piece;
    }

    pub fn remove(&mut self, rectangles: &Rectangles, piece: u32) {
        let mut at = 1;
        while self.0[at] != piece {
            at = self.child_towards(at, rectangles.rank(piece, Hand::Left));
        }
        let right = |piece| (piece != NONE).then(|| rectangles.rank(piece, Hand::Right));
        while let Some(&[low, high]) = self.0.get(2 * at..2 * at + 2)
            && [low, high] != [NONE; 2]
        {
            let child = 2 * at + usize::from(right(high) > right(low));
            (self.0[at], at) = (self.0[child], child);
        }
        self.0[at] = NONE;
    }

    fn leaves(&self) -> usize {
        self.0.len() / 2
    }

    fn height(&self, node: usize) -> u32 {
        self.leaves().ilog2() - node.ilog2()
    }

    fn child_towards(&self, node: usize, left: u32) -> usize {
        (self.leaves() + left as usize) >> (self.height(node) - 1)
    }
}

impl RectangleSearch {
    pub fn begin(&mut self, last_left: u32, first_right: u32) {
        (self.last_left, self.first_right) = (last_left, first_right);
        self.pending.push(1);
    }

    pub fn abandon(&mut self) {
        self.pending.clear();
    }

    /// The tree must not change during a search.
    pub fn next_piece(&mut self, tree: &SearchTree, rectangles: &Rectangles) -> Option<u32> {
        loop {
            let node = self.pending.pop()?;
            let piece = tree.0[node];
            if piece == NONE || rectangles.rank(piece, Hand::Right) < self.first_right {
                continue;
            }
            if node < tree.leaves() {
                let last_leaf = tree.leaves() + self.last_left as usize;
                let last_child = last_leaf >> (tree.height(node) - 1);
                self.pending.extend(2 * node..=last_child.min(2 * node + 1));
            }
            if rectangles.rank(piece, Hand::Left) <= self.last_left {
                return Some(piece);
            }
        }
    }
}
