//! A treap whose places are also linked in a list.

use crate::{Both, alloc};

pub const NONE: u32 = u32::MAX;

/// A place in the order. Edges move between places as they cross.
#[derive(Clone, Copy)]
pub struct Seat {
    pub edge: u32,
    pub previous: u32,
    pub next: u32,
    pub(super) parent: u32,
    pub(super) children: [u32; 2],
    /// None when it must be worked out again, and then it is None in all ancestors too.
    pub(super) farthest: Option<Both<u32>>,
}

pub struct Order {
    places: Vec<Seat>,
    place_of: Vec<u32>,
    pub(super) root: u32,
}

impl std::ops::Index<u32> for Order {
    type Output = Seat;

    fn index(&self, place: u32) -> &Seat {
        &self.places[place as usize]
    }
}

impl Order {
    pub const BYTES_PER_EDGE: usize = size_of::<Seat>() + size_of::<u32>();

    /// Each edge may be inserted once. It starts in the place that has the same number as itself.
    pub fn new(edges: usize) -> Self {
        let ([edge, previous, next, parent], children) = ([NONE; 4], [NONE; 2]);
        let places =
            alloc::filled(Seat { edge, previous, next, parent, children, farthest: None }, edges);
        Self { places, place_of: alloc::filled(NONE, edges), root: NONE }
    }

    /// `NONE` unless the edge is in the order.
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
        self.insert_leaf(edge, neighbours, parent, branch);
    }

    /// Puts an edge right after a place, or first of all if that is `NONE`.
    pub fn insert_after(&mut self, edge: u32, previous: u32) {
        if previous == NONE {
            return self.insert(edge, |_| false);
        }
        let Seat { next, children: [_, right], .. } = self[previous];
        let (parent, branch) = if right == NONE { (previous, 1) } else { (next, 0) };
        self.insert_leaf(edge, [previous, next], parent, branch);
    }

    fn insert_leaf(&mut self, edge: u32, neighbours: [u32; 2], parent: u32, branch: usize) {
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
        let Seat { edge, previous, next, parent, children: [left, right], .. } = self[place];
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

    /// Puts the edges of a run of places, which starts at `place`, back in another order.
    pub fn rearrange(&mut self, mut place: u32, edges: impl Iterator<Item = u32>) {
        for edge in edges {
            self.seat(edge, place);
            self.invalidate(place);
            place = self[place].next;
        }
    }

    /// Whether the first of two different places is on the left.
    pub fn precedes(&self, mut a: u32, mut b: u32) -> bool {
        // The lower of the two climbs, until one arrives at the other from its left or its right.
        let mut is_left = false;
        while a != b {
            if priority(a) < priority(b) {
                (is_left, a) = (self.branch_of(a) == 0, self[a].parent);
            } else {
                (is_left, b) = (self.branch_of(b) == 1, self[b].parent);
            }
        }
        is_left
    }

    /// Says that the piece which starts at a place may no longer be the farthest, or may be now.
    pub fn invalidate(&mut self, mut place: u32) {
        while place != NONE && self.at(place).farthest.take().is_some() {
            place = self[place].parent;
        }
    }

    /// The parent must be invalid already.
    fn rotate_up(&mut self, place: u32) {
        let (parent, branch) = (self[place].parent, self.branch_of(place));
        self.attach(self[parent].parent, self.branch_of(parent), place);
        self.attach(parent, branch, self[place].children[1 - branch]);
        self.attach(place, 1 - branch, parent);
        self.at(place).farthest = None;
    }

    pub(super) fn at(&mut self, place: u32) -> &mut Seat {
        &mut self.places[place as usize]
    }

    fn seat(&mut self, edge: u32, place: u32) {
        self.at(place).edge = edge;
        self.place_of[edge as usize] = place;
    }

    pub(super) fn branch_of(&self, place: u32) -> usize {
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
