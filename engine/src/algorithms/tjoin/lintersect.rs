//! `lintersect` (section 3): Mairson and Stolfi's sweep for red and blue segments.
//!
//! Each color has its own active set, whose order never changes. A crossing is no event: it is
//! noticed only when a side starts or ends in the *cone* above it. Then the cone is broken, and all
//! its crossings are reported without a further comparison. The paper truncates the sides at their
//! crossing. To need no such point, we keep both colors in one list that shows what has been
//! reported so far, and breaking a cone puts a run of that list in order.
//!
//! Two pieces that are apart begin to meet where a right side passes a left one. So one color is
//! the right sides of one input, and the other the left sides of the other input.

use super::active::{ActiveSet, Neighbours};
use super::cone::Cone;
use super::mapping::{Hand, Rectangles};
use crate::algorithms::trapezoid::RowPiece;
use crate::index::order::{NONE, Order};
use crate::{Both, Grow, Side};

/// What both halves of the sweep know of the pieces.
pub struct Scene {
    pub pieces: Vec<RowPiece>,
    pub rectangles: Rectangles,
    /// How far a right side is taken to reach beyond itself, towards the other input's left sides.
    pub lead: f64,
}

pub struct Lintersect {
    /// The input whose right sides take part.
    rights: Side,
    active: Both<ActiveSet>,
    /// The sides of both colors. Two that have crossed keep their old order here until their cone
    /// is broken.
    merged: Order,
    pub cone: Cone,
}

impl Lintersect {
    pub const BYTES_PER_PIECE: usize =
        ActiveSet::BYTES_PER_RANK + Order::BYTES_PER_EDGE + Cone::BYTES_PER_PIECE;

    pub fn new(rights: Side, counts: Both<usize>) -> Self {
        let merged = Order::new(counts.0.iter().sum());
        Self { rights, active: counts.map(ActiveSet::new), merged, cone: Cone::default() }
    }

    fn hand(&self, side: Side) -> Hand {
        if side == self.rights { Hand::Right } else { Hand::Left }
    }

    pub fn holds(&self, piece: u32) -> bool {
        self.merged.place_of(piece) != NONE
    }

    /// The other color's sides next to a piece's side at a height. Where they touch, the left side
    /// comes first, so that the pieces overlap.
    pub fn locate(&self, scene: &Scene, piece: u32, y: f64) -> Neighbours {
        let RowPiece { piece: own, side, .. } = &scene.pieces[piece as usize];
        let (others, other) = (&self.active[side.other()], |at| &scene.pieces[at as usize].piece);
        if *side == self.rights {
            others.neighbours(|at| own.right.compare_ahead(&other(at).left, y, scene.lead).is_ge())
        } else {
            others.neighbours(|at| other(at).right.compare_ahead(&own.left, y, scene.lead).is_lt())
        }
    }

    /// Adds a piece's side, and returns the other color's sides next to its lower end.
    pub fn start(&mut self, scene: &Scene, piece: u32) -> Neighbours {
        let RowPiece { piece: ref shape, side, .. } = scene.pieces[piece as usize];
        let (hand, others) = (self.hand(side), self.locate(scene, piece, shape.bottom));
        let rank = scene.rectangles.rank(piece, hand);
        let own = self.active[side].neighbours(|at| scene.rectangles.rank(at, hand) < rank);
        self.break_cones(scene, own, others);
        let is_own_later = own.before != NONE && !self.precedes(own.before, others.before);
        let previous = if is_own_later { own.before } else { others.before };
        let place = if previous == NONE { NONE } else { self.merged.place_of(previous) };
        self.merged.insert_after(piece, place);
        self.active[side].set(rank, piece);
        others
    }

    /// Finds the crossings that a piece's side still has, and removes it.
    pub fn end(&mut self, scene: &Scene, piece: u32) {
        let others = self.locate(scene, piece, scene.pieces[piece as usize].piece.top);
        self.break_cones(scene, Neighbours { before: piece, after: piece }, others);
        self.remove(scene, piece);
    }

    pub fn remove(&mut self, scene: &Scene, piece: u32) {
        let side = scene.pieces[piece as usize].side;
        let rank = scene.rectangles.rank(piece, self.hand(side));
        self.active[side].set(rank, NONE);
        self.merged.remove(self.merged.place_of(piece));
    }

    /// A point lies in a cone if a side on its right is listed before one on its left.
    fn break_cones(&mut self, scene: &Scene, own: Neighbours, others: Neighbours) {
        self.cone.clear();
        let walls = [(own.after, others.before), (others.after, own.before)];
        let Some((first, last)) = walls.into_iter().find(|&(a, b)| self.precedes(a, b)) else {
            return;
        };
        let is_right = |piece: u32| scene.pieces[piece as usize].side == self.rights;
        let (start, run) = (self.merged.place_of(first), &mut self.cone.run);
        let mut place = start;
        while run.last().is_none_or(|&(piece, _)| piece != last) {
            let piece = self.merged[place].edge;
            run.checked_push((piece, is_right(piece)));
            place = self.merged[place].next;
        }
        // In the run, each side of the last one's color has crossed each side of the other color.
        let colored = |color| run.iter().filter(move |it| it.1 == color).map(|it| it.0);
        self.merged.rearrange(start, colored(is_right(last)).chain(colored(is_right(first))));
        if !is_right(first) {
            // These crossings are where pieces stop overlapping. Their pairs came out earlier.
            self.cone.clear();
        }
    }

    /// False if either is `NONE`.
    fn precedes(&self, a: u32, b: u32) -> bool {
        let merged = &self.merged;
        a != NONE && b != NONE && merged.precedes(merged.place_of(a), merged.place_of(b))
    }
}
