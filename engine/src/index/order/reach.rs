//! Finds the pieces that reach a point, when the order holds both edges of each.
//!
//! A piece is the interval between the places of its two edges. Each subtree knows, for either side,
//! the piece that starts in it and reaches farthest to the right. That is enough to step from one
//! interval that holds a point to the next in logarithmic time.

use super::treap::{NONE, Order};
use crate::{Both, Side};

/// What the order must know of the pieces, at the current height.
pub trait Intervals {
    /// The piece and its side, if this is a left edge.
    fn opened_by(&self, edge: u32) -> Option<(u32, Side)>;

    /// The one of two pieces that reaches farther. It must stay so until their right edges swap.
    fn farther(&self, a: u32, b: u32) -> u32;
}

impl Order {
    /// The first place after `after`, or of all if that is `NONE`, at which a piece of `side` starts
    /// that `reaches`. That must hold for every piece that is farther than one for which it does.
    pub fn next_reaching(
        &mut self,
        after: u32,
        side: Side,
        intervals: &impl Intervals,
        reaches: impl Fn(u32) -> bool,
    ) -> Option<u32> {
        self.farthest(self.root, intervals);
        let has_one = |subtree: u32| {
            let farthest = (subtree != NONE).then(|| self[subtree].farthest).flatten();
            farthest.is_some_and(|pieces| pieces[side] != NONE && reaches(pieces[side]))
        };
        let is_one = |place: u32| {
            intervals
                .opened_by(self[place].edge)
                .is_some_and(|(piece, of)| of == side && reaches(piece))
        };
        let (mut at, mut subtree) =
            (after, if after == NONE { self.root } else { self[after].children[1] });
        while !has_one(subtree) {
            while at != NONE && self.branch_of(at) == 1 {
                at = self[at].parent;
            }
            at = (at != NONE).then(|| self[at].parent).filter(|&parent| parent != NONE)?;
            if is_one(at) {
                return Some(at);
            }
            subtree = self[at].children[1];
        }
        loop {
            subtree = match self[subtree].children {
                [left, _] if has_one(left) => left,
                _ if is_one(subtree) => return Some(subtree),
                [_, right] => right,
            };
        }
    }

    fn farthest(&mut self, place: u32, intervals: &impl Intervals) -> Both<u32> {
        if place == NONE {
            return Both([NONE; 2]);
        }
        if let Some(known) = self[place].farthest {
            return known;
        }
        let farther =
            |a: u32, b| if a == NONE || b == NONE { a.min(b) } else { intervals.farther(a, b) };
        let [left, right] = self[place].children.map(|child| self.farthest(child, intervals));
        let mut farthest = Both::from_fn(|side| farther(left[side], right[side]));
        if let Some((piece, side)) = intervals.opened_by(self[place].edge) {
            farthest[side] = farther(farthest[side], piece);
        }
        *self.at(place).farthest.insert(farthest)
    }
}
