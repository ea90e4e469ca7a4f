//! The sweep that finds the pairs of pieces that meet.
//!
//! A line moves upward and stops at every *level*, which is the height of a top or a bottom. Two
//! pieces meet over one unbroken range of heights, and come out once, where it begins: either at
//! the bottom of the later one, which then overlaps the other in the order of edges, or where a
//! right edge passes a left one.
//!
//! As in Bentley and Ottmann's sweep, only neighbours are tested for crossing. But the order need
//! only be right at the levels, so two edges swap at the first level that finds them reversed.
//! Many edges through one point are then no special case. With n pieces, k pairs and l crossings
//! within one side, it takes O((n + k + l) log n) time and O(n) memory.

mod events;

use std::cmp::Ordering;

use self::events::{EventQueue, NEVER};
use super::order::{Intervals, NONE, Order};
use crate::geometry::trapezoid::{Line, Piece, compare};
use crate::{Both, Interrupts, Side, alloc};

/// A sweep in progress. The caller knows each piece by a tag.
pub trait PiecePairs<T> {
    /// The next two pieces that meet, one of each side. Each such pair comes once.
    fn next_pair(&mut self) -> Option<Both<T>>;

    /// Wants no more pairs with one of the latest pair's pieces.
    fn retire(&mut self, side: Side);
}

struct SweptPiece<T> {
    piece: Piece,
    side: Side,
    tag: T,
}

/// The pieces from the bottom up. Piece `n` has the left edge `2n` and the right edge `2n + 1`.
struct SweepLine<T> {
    items: Vec<SweptPiece<T>>,
    y: f64,
}

pub struct PieceSweep<T> {
    state: SweepLine<T>,
    levels: Vec<f64>,
    level: usize,
    /// The pieces that have not ended, from the highest top down.
    ends: Vec<u32>,
    started: u32,
    /// Where the search for the partners of the next piece to start has got to.
    cursor: u32,
    order: Order,
    /// For each place, the level at which it swaps with the next.
    swaps: EventQueue,
    latest: Both<u32>,
    steps: usize,
    interrupts: Interrupts,
}

impl<T: Copy> PieceSweep<T> {
    pub const BYTES_PER_PIECE: usize =
        size_of::<SweptPiece<T>>() + 2 * (Order::BYTES_PER_EDGE + 8 + 8) + 4;

    /// Takes `count` pieces, each with its side and a tag by which the caller knows it.
    pub fn new(
        count: usize,
        pieces: impl Iterator<Item = (Piece, Side, T)>,
        interrupts: Interrupts,
    ) -> Self {
        let mut items = alloc::with_capacity(count);
        items.extend(pieces.map(|(piece, side, tag)| SweptPiece { piece, side, tag }));
        // In this order, consecutive searches take nearly the same path, which stays in the cache.
        interrupts.sort_by(
            &mut items,
            |SweptPiece { piece: a, .. }, SweptPiece { piece: b, .. }| {
                compare(a.bottom, b.bottom).then_with(|| compare(a.left.x0, b.left.x0))
            },
        );
        let mut levels = alloc::with_capacity(2 * count);
        levels.extend(items.iter().flat_map(|item| [item.piece.bottom, item.piece.top]));
        interrupts.sort_by(&mut levels, |a, b| compare(*a, *b));
        levels.dedup();
        let mut ends = alloc::collect(0..count as u32);
        let top = |piece: &u32| items[*piece as usize].piece.top;
        interrupts.sort_by(&mut ends, |a, b| compare(top(b), top(a)));
        Self {
            state: SweepLine { items, y: 0.0 },
            levels,
            level: 0,
            ends,
            started: 0,
            cursor: NONE,
            order: Order::new(2 * count),
            swaps: EventQueue::new(2 * count),
            latest: Both([NONE; 2]),
            steps: 0,
            interrupts,
        }
    }

    /// The next piece of the other side that meets the bottom of the piece about to start.
    fn next_overlap(&mut self) -> Option<u32> {
        let state = &self.state;
        let SweptPiece { piece: new, side, .. } = state.item(self.started);
        let reaches = |piece| state.item(piece).piece.right.compare_at(&new.left, state.y).is_ge();
        self.cursor = self.order.next_reaching(self.cursor, side.other(), state, reaches)?;
        let edge = self.order[self.cursor].edge;
        state.line(edge).compare_at(&new.right, state.y).is_le().then_some(edge / 2)
    }

    fn start(&mut self) {
        let edges = [2 * self.started, 2 * self.started + 1];
        (self.started, self.cursor) = (self.started + 1, NONE);
        for edge in edges {
            let state = &self.state;
            self.order.insert(edge, |other| state.compare(other, edge, state.y).is_le());
            let place = self.order.place_of(edge);
            self.schedule(self.order[place].previous);
            self.schedule(place);
        }
    }

    fn end(&mut self, piece: u32) {
        for edge in [2 * piece, 2 * piece + 1] {
            let place = self.order.place_of(edge);
            if place != NONE {
                self.order.remove(place);
                self.swaps.set(place, NEVER);
                self.schedule(self.order[place].previous);
            }
        }
    }

    /// Returns the two pieces if this is where they begin to meet.
    fn swap(&mut self, place: u32) -> Option<[u32; 2]> {
        let next = self.order[place].next;
        let edges = [place, next].map(|place| self.order[place].edge);
        self.order.swap(place);
        for place in [self.order[place].previous, place, next] {
            self.schedule(place);
        }
        let pieces = edges.map(|edge| edge / 2);
        let is_one_side = self.state.item(pieces[0]).side == self.state.item(pieces[1]).side;
        let are_right = edges.map(|edge| edge % 2 == 1);
        if is_one_side && are_right == [true, true] {
            for piece in pieces {
                self.order.invalidate(self.order.place_of(2 * piece));
            }
        }
        (!is_one_side && are_right == [true, false]).then_some(pieces)
    }

    /// Finds the first level at which the edge at a place belongs after the next one.
    fn schedule(&mut self, place: u32) {
        if place == NONE {
            return;
        }
        let (state, next) = (&self.state, self.order[place].next);
        let mut due = NEVER;
        if next != NONE {
            let (a, b) = (self.order[place].edge, self.order[next].edge);
            let (is_reversed, top) =
                (|y| state.compare(a, b, y).is_gt(), state.lower_top(a / 2, b / 2));
            if is_reversed(state.y) {
                due = self.level as u32;
            } else if is_reversed(top) {
                let wait =
                    self.levels[self.level..].partition_point(|&y| y < top && !is_reversed(y));
                due = (self.level + wait) as u32;
            }
        }
        self.swaps.set(place, due);
    }
}

impl<T: Copy> PiecePairs<T> for PieceSweep<T> {
    fn next_pair(&mut self) -> Option<Both<T>> {
        loop {
            self.interrupts.step(&mut self.steps);
            self.state.y = *self.levels.get(self.level)?;
            let SweepLine { items, y } = &self.state;
            let mut found = None;
            if let Some(place) = self.swaps.due(self.level as u32) {
                found = self.swap(place);
            } else if items.get(self.started as usize).is_some_and(|item| item.piece.bottom == *y) {
                found = self.next_overlap().map(|partner| [self.started, partner]);
                if found.is_none() {
                    self.start();
                }
            } else if let Some(piece) =
                self.ends.pop_if(|piece| items[*piece as usize].piece.top == *y)
            {
                self.end(piece);
            } else {
                self.level += 1;
            }
            if let Some([a, b]) = found {
                self.latest = Both::with(self.state.item(a).side, a, b);
                return Some(self.latest.map(|piece| self.state.item(piece).tag));
            }
        }
    }

    fn retire(&mut self, side: Side) {
        let piece = self.latest[side];
        if piece == self.started {
            (self.started, self.cursor) = (piece + 1, NONE);
            return;
        }
        if self.cursor != NONE {
            self.cursor = self.order[self.cursor].previous;
        }
        self.end(piece);
    }
}

impl<T> SweepLine<T> {
    fn item(&self, piece: u32) -> &SweptPiece<T> {
        &self.items[piece as usize]
    }

    fn line(&self, edge: u32) -> &Line {
        let piece = &self.item(edge / 2).piece;
        if edge % 2 == 1 { &piece.right } else { &piece.left }
    }

    /// At one point, left edges come before right ones, so that pieces which touch overlap.
    fn compare(&self, a: u32, b: u32, y: f64) -> Ordering {
        self.line(a).compare_at(self.line(b), y).then((a % 2).cmp(&(b % 2)))
    }

    fn lower_top(&self, a: u32, b: u32) -> f64 {
        self.item(a).piece.top.min(self.item(b).piece.top)
    }
}

impl<T> Intervals for SweepLine<T> {
    fn opened_by(&self, edge: u32) -> Option<(u32, Side)> {
        edge.is_multiple_of(2).then(|| (edge / 2, self.item(edge / 2).side))
    }

    fn farther(&self, a: u32, b: u32) -> u32 {
        let at = |y| self.item(a).piece.right.compare_at(&self.item(b).piece.right, y);
        // Two edges that leave one point never swap, so a tie is decided by their order higher up.
        if at(self.y).then_with(|| at(self.lower_top(a, b))).is_ge() { a } else { b }
    }
}
