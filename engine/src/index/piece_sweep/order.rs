//! The edges on the sweep line, from left to right.
//!
//! This is the paper's rectangle representation without its numbers: a piece is the interval between
//! the places of its two edges. The order is a treap in which each subtree knows, for either side,
//! the piece that starts in it and reaches farthest to the right. That is enough to step from one
//! interval that holds a point to the next in logarithmic time.

use crate::{Both, Side, alloc};

pub const NONE: u32 = u32::MAX;

/// A place in the order. Edges move between places as they cross.
#[derive(Clone, Copy)]
pub struct Place {
    pub edge: u32,
    pub previous: u32,
    pub next: u32,
    parent: u32,
    children: [u32; 2],
    /// None when it must be worked out again, and then it is None in all ancestors too.
    farthest: Option<Both<u32>>,
}

/// What the order must know of the pieces, at the current height.
pub trait Intervals {
    /// The piece and its side, if this is a left edge.
    fn opened_by(&self, edge: u32) -> Option<(u32, Side)>;

    /// The one of two pieces that reaches farther. It must stay so until their right edges swap.
    fn farther(&self, a: u32, b: u32) -> u32;
}

pub struct Order {
    places: Vec<Place>,
    place_of: Vec<u32>,
    root: u32,
}

impl std::ops::Index<u32> for Order {
    type Output = Place;

    #[inline]
    fn index(&self, place: u32) -> &Place {
        &self.places[place as usize]
    }
}

impl Order {
    pub const BYTES_PER_EDGE: usize = size_of::<Place>() + size_of::<u32>();

    /// Each edge may be inserted once, and brings the place of its own number.
    pub fn new(edges: usize) -> Self {
        let ([edge, previous, next, parent], children) = ([NONE; 4], [NONE; 2]);
        let places =
            alloc::filled(Place { edge, previous, next, parent, children, farthest: None }, edges);
        Self { places, place_of: alloc::filled(NONE, edges), root: NONE }
    }

    /// `NONE` unless the edge is in the order.
    #[inline]
    pub fn place_of(&self, edge: u32) -> u32 {
        self.place_of[edge as usize]
    }

    /// Puts an edge after those for which `is_before` holds.
    pub fn insert(&mut self, edge: u32, is_before: impl Fn(u32) -> bool) {
        let (mut parent, mut branch, mut at, mut neighbours) = (NONE, 0, self.root, [NONE; 2]);
        while at != NONE {
            (parent, branch) = (at, usize::from(is_before(self[at].edge)));
            neighbours[1 - branch] = at;
            at = self[at].children[branch];
        }
        let place = edge;
        self.seat(edge, place);
        self.link(neighbours[0], place);
        self.link(place, neighbours[1]);
        self.attach(parent, branch, place);
        self.invalidate(parent);
        while self[place].parent != NONE && priority(place) > priority(self[place].parent) {
            self.rotate_up(place);
        }
    }

    pub fn remove(&mut self, place: u32) {
        self.invalidate(place);
        while let [left, right] = self[place].children
            && left != NONE
            && right != NONE
        {
            self.rotate_up(if priority(left) > priority(right) { left } else { right });
        }
        let Place { edge, previous, next, parent, children: [left, right], .. } = self[place];
        self.attach(parent, self.branch_of(place), if left == NONE { right } else { left });
        self.link(previous, next);
        self.place_of[edge as usize] = NONE;
    }

    /// Exchanges the edge at a place with the next one.
    pub fn swap(&mut self, place: u32) {
        let next = self[place].next;
        let (first, second) = (self[place].edge, self[next].edge);
        self.seat(first, next);
        self.seat(second, place);
        self.invalidate(place);
        self.invalidate(next);
    }

    /// Says that the piece which starts at a place may no longer be the farthest, or may be now.
    pub fn invalidate(&mut self, mut place: u32) {
        while place != NONE && self.at(place).farthest.take().is_some() {
            place = self[place].parent;
        }
    }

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

    /// The parent must be invalid already.
    fn rotate_up(&mut self, place: u32) {
        let (parent, branch) = (self[place].parent, self.branch_of(place));
        self.attach(self[parent].parent, self.branch_of(parent), place);
        self.attach(parent, branch, self[place].children[1 - branch]);
        self.attach(place, 1 - branch, parent);
        self.at(place).farthest = None;
    }

    #[inline]
    fn at(&mut self, place: u32) -> &mut Place {
        &mut self.places[place as usize]
    }

    fn seat(&mut self, edge: u32, place: u32) {
        self.at(place).edge = edge;
        self.place_of[edge as usize] = place;
    }

    fn branch_of(&self, place: u32) -> usize {
        let parent = self[place].parent;
        usize::from(parent != NONE && self[parent].children[1] == place)
    }

    fn attach(&mut self, parent: u32, branch: usize, child: u32) {
        *if parent == NONE { &mut self.root } else { &mut self.at(parent).children[branch] } =
            child;
        if child != NONE {
            self.at(child).parent = parent;
        }
    }

    fn link(&mut self, previous: u32, next: u32) {
        if previous != NONE {
            self.at(previous).next = next;
        }
        if next != NONE {
            self.at(next).previous = previous;
        }
    }
}

/// A hash does for the treap's random numbers, and makes every run the same.
fn priority(place: u32) -> u64 {
    let mixed = (u64::from(place) + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
    (mixed ^ mixed >> 32).wrapping_mul(0xbf58_476d_1ce4_e5b9)
}
