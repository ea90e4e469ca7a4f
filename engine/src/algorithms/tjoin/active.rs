//! The paper's active set: the sides of one input that the sweep line meets.

use crate::alloc;
use crate::index::order::NONE;

/// The pieces whose sides lie next to a point. Either may be `NONE`.
#[derive(Clone, Copy)]
pub struct Neighbours {
    pub before: u32,
    pub after: u32,
}

/// A complete binary tree over the ranks, in which each node names the first active piece below it.
pub struct ActiveSet(Vec<u32>);

impl ActiveSet {
    pub const BYTES_PER_RANK: usize = 4 * size_of::<u32>();

    pub fn new(ranks: usize) -> Self {
        Self(alloc::filled(NONE, 2 * ranks.next_power_of_two()))
    }

    /// Gives a rank to a piece, or to `NONE`.
    pub fn set(&mut self, rank: u32, mut first: u32) {
        let mut at = self.0.len() / 2 + rank as usize;
        while at > 0 && std::mem::replace(&mut self.0[at], first) != first {
            let (left, right) = (self.0[at & !1], self.0[at | 1]);
            (at, first) = (at / 2, if left == NONE { right } else { left });
        }
    }

    /// The last piece for which `is_before` holds, and the first for which it does not.
    pub fn neighbours(&self, is_before: impl Fn(u32) -> bool) -> Neighbours {
        if self.0[1] == NONE || !is_before(self.0[1]) {
            return Neighbours { before: NONE, after: self.0[1] };
        }
        let (mut at, mut after) = (1, NONE);
        while let Some(&[left, right]) = self.0.get(2 * at..2 * at + 2) {
            at *= 2;
            if left == NONE || (right != NONE && is_before(right)) {
                at += 1;
            } else if right != NONE {
                after = right;
            }
        }
        Neighbours { before: self.0[at], after }
    }
}
