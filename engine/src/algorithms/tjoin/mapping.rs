//! The mapping from pieces to rectangles (section 5).
//!
//! Sides that do not cross can be numbered so that, at every height, those on the left have the
//! lower ranks. A piece's rectangle has its own heights, and spans from the rank of its left side
//! to that of its right. The paper numbers both inputs together, but once two sides have crossed,
//! no number fits a third that starts between them. So each input has ranks of its own, and the
//! bottom of a piece is mapped into the other's by the sides that lie next to it.
//!
//! Left sides and right sides are ranked apart, so a border that two pieces share is no tie.

use super::events::{Event, Step};
use crate::algorithms::trapezoid::RowPiece;
use crate::geometry::trapezoid::{Line, Piece};
use crate::index::order::{NONE, Order};
use crate::{Interrupts, Side, alloc};

/// With more strays than one in so many, the general sweep would have most pieces anyway, as their partners.
const PIECES_PER_STRAY: usize = 4;

/// Which side of a piece is meant. `Side` is an input.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Hand {
    Left,
    Right,
}

impl Hand {
    pub fn of(self, piece: &Piece) -> &Line {
        if self == Self::Left { &piece.left } else { &piece.right }
    }
}

/// For each piece, the ranks of its sides, by `Hand`.
pub struct Rectangles(Vec<[u32; 2]>);

impl Rectangles {
    pub const BYTES_PER_PIECE: usize = size_of::<[u32; 2]>();

    /// Also marks the *strays*: without those, no two left sides of one input cross, and no two right sides.
    /// None if there are too many.
    pub fn map(
        pieces: &[RowPiece],
        events: &[Event],
        interrupts: Interrupts,
    ) -> Option<(Self, Vec<bool>)> {
        let mut ranks = alloc::filled([NONE; 2], pieces.len());
        let mut list = SideList::new(pieces);
        for hand in [Hand::Left, Hand::Right] {
            (list.hand, list.active) = (hand, Order::new(pieces.len()));
            for side in Side::BOTH {
                for &Event { step, piece } in interrupts.during(events) {
                    match step {
                        Step::Touch => {}
                        _ if pieces[piece as usize].side != side
                            || list.is_stray[piece as usize] => {}
                        Step::Start | Step::StartFlat => list.start(piece),
                        Step::End | Step::EndFlat => list.end(piece),
                    }
                    if list.strays * PIECES_PER_STRAY > pieces.len() {
                        return None;
                    }
                }
                for (piece, rank) in list.drain().zip(0..) {
                    ranks[piece as usize][hand as usize] = rank;
                }
            }
        }
        Some((Self(ranks), list.is_stray))
    }

    pub fn rank(&self, piece: u32, hand: Hand) -> u32 {
        self.0[piece as usize][hand as usize]
    }
}

/// One hand's sides of one input, from left to right, with those that have ended left in place.
struct SideList<'a> {
    pieces: &'a [RowPiece],
    hand: Hand,
    /// Those on the sweep line. They never swap, so each stays at the place of its own number.
    active: Order,
    first: u32,
    following: Vec<u32>,
    is_stray: Vec<bool>,
    strays: usize,
}

impl<'a> SideList<'a> {
    fn new(pieces: &'a [RowPiece]) -> Self {
        let (active, following) = (Order::new(pieces.len()), alloc::filled(NONE, pieces.len()));
        let is_stray = alloc::filled(false, pieces.len());
        Self { pieces, hand: Hand::Left, active, first: NONE, following, is_stray, strays: 0 }
    }

    fn start(&mut self, piece: u32) {
        let (pieces, hand) = (self.pieces, self.hand);
        let new = &pieces[piece as usize].piece;
        self.active.insert(piece, |other| {
            let other = &pieces[other as usize].piece;
            let at = |y| hand.of(other).compare_at(hand.of(new), y);
            at(new.bottom).then_with(|| at(new.top.min(other.top))).is_le()
        });
        let (previous, next) = (self.active[piece].previous, self.active[piece].next);
        let link = self.following.get_mut(previous as usize).unwrap_or(&mut self.first);
        self.following[piece as usize] = std::mem::replace(link, piece);
        self.part_if_crossing(previous, piece);
        if !self.is_stray[piece as usize] {
            self.part_if_crossing(piece, next);
        }
    }

    fn end(&mut self, piece: u32) {
        let (previous, next) = (self.active[piece].previous, self.active[piece].next);
        self.active.remove(piece);
        self.part_if_crossing(previous, next);
    }

    /// Sides that cross are neighbours first, so it is enough to ask this of all new neighbours. Both become
    /// strays, since either might go on to cross many others.
    fn part_if_crossing(&mut self, mut left: u32, mut right: u32) {
        while left != NONE && right != NONE && self.cross(left, right) {
            let pair = [left, right];
            (left, right) = (self.active[left].previous, self.active[right].next);
            for piece in pair {
                self.active.remove(piece);
                (self.is_stray[piece as usize], self.strays) = (true, self.strays + 1);
            }
        }
    }

    fn cross(&self, left: u32, right: u32) -> bool {
        let [left, right] = [left, right].map(|piece| &self.pieces[piece as usize].piece);
        self.hand.of(left).compare_at(self.hand.of(right), left.top.min(right.top)).is_gt()
    }

    fn drain(&mut self) -> impl Iterator<Item = u32> {
        std::iter::from_fn(|| {
            let next = *self.following.get(self.first as usize)?;
            Some(std::mem::replace(&mut self.first, next))
        })
    }
}
