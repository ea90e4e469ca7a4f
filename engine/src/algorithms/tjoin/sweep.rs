//! The three steps in one pipeline (section 5).
//!
//! Two pieces meet over one unbroken range of heights. If that begins at the bottom of the later
//! one, `rjoin` finds them, and otherwise `lintersect` does. So each pair comes out once.
//!
//! Widened pieces of a map would cross their neighbours. So the sweep takes the pieces as they are,
//! gives all right sides one exact lead that is larger than any widening, and tests what it finds.

use super::active::Neighbours;
use super::events::{self, Event, Step};
use super::lintersect::{Lintersect, Scene};
use super::mapping::{Hand, Rectangles};
use super::rjoin::{RectangleSearch, SearchTree};
use crate::algorithms::trapezoid::{RowPiece, Tag};
use crate::geometry::trapezoid::compare;
use crate::index::PiecePairs;
use crate::index::order::NONE;
use crate::{Both, Grow, Interrupts, Side, alloc};

pub struct RedBlueSweep {
    scene: Scene,
    events: std::vec::IntoIter<Event>,
    /// The event whose pairs are coming out.
    event: Event,
    /// By the input whose right sides take part.
    crossings: Both<Lintersect>,
    trees: Both<SearchTree>,
    search: RectangleSearch,
    latest: Both<u32>,
    retired: Vec<bool>,
    /// The retired pieces that stay on the sweep line until the next event.
    leaving: Vec<u32>,
    steps: usize,
    interrupts: Interrupts,
}

impl RedBlueSweep {
    /// The peak. Sorting and ranking need less, and free it before the sweep's arrays are made.
    pub const BYTES_PER_PIECE: usize = size_of::<RowPiece>()
        + events::MOST_PER_PIECE * size_of::<Event>()
        + Rectangles::BYTES_PER_PIECE
        + 2 * Lintersect::BYTES_PER_PIECE
        + SearchTree::BYTES_PER_RANK
        + size_of::<bool>()
        + 2 * size_of::<u32>();

    /// Takes `count` pieces. It passes over the strays, and gives None if there are too many.
    pub fn new(
        count: usize,
        unsorted: impl Iterator<Item = RowPiece>,
        interrupts: Interrupts,
    ) -> Option<Self> {
        let mut pieces = alloc::with_capacity(count);
        let (mut counts, mut slack) = (Both([0; 2]), Both([0.0; 2]));
        for it in interrupts.during(unsorted) {
            counts[it.side] += 1;
            slack[it.side] = it.slack.max(slack[it.side]);
            pieces.push(it);
        }
        // In this order, consecutive searches take nearly the same path, which stays in the cache.
        interrupts.sort_by(&mut pieces, |RowPiece { piece: a, .. }, RowPiece { piece: b, .. }| {
            compare(a.bottom, b.bottom).then_with(|| compare(a.left.x0, b.left.x0))
        });
        let events = events::in_order(&pieces, interrupts);
        let (rectangles, is_stray) = Rectangles::map(&pieces, &events, interrupts)?;
        // Widening rounds, and so moves a side by up to twice the slack.
        let lead = 2.0 * (slack[Side::Build] + slack[Side::Probe]);
        Some(Self {
            scene: Scene { pieces, rectangles, lead },
            events: events.into_iter(),
            event: Event { step: Step::End, piece: NONE },
            crossings: Both::from_fn(|rights| Lintersect::new(rights, counts)),
            trees: counts.map(SearchTree::new),
            search: RectangleSearch::default(),
            latest: Both([NONE; 2]),
            retired: is_stray,
            leaving: Vec::new(),
            steps: 0,
            interrupts,
        })
    }

    /// Must be asked before the first pair.
    pub fn strays(&self) -> impl Iterator<Item = &RowPiece> {
        self.scene.pieces.iter().zip(&self.retired).filter(|it| *it.1).map(|it| it.0)
    }

    fn next_event(&mut self) -> Option<()> {
        let scene = &self.scene;
        for piece in self.interrupts.during(self.leaving.drain(..)) {
            if self.crossings[Side::Build].holds(piece) {
                self.crossings.0.iter_mut().for_each(|half| half.remove(scene, piece));
                self.trees[scene.pieces[piece as usize].side].remove(&scene.rectangles, piece);
            }
        }
        self.event = self.events.find(|event| !self.retired[event.piece as usize])?;
        let Event { step, piece } = self.event;
        let RowPiece { piece: ref shape, side, .. } = scene.pieces[piece as usize];
        match step {
            Step::Touch => {
                let beside =
                    Both::from_fn(|at| self.crossings[at].locate(scene, piece, shape.bottom));
                self.search_between(beside[side.other()], beside[side]);
            }
            Step::Start | Step::StartFlat => {
                let beside = Both::from_fn(|at| self.crossings[at].start(scene, piece));
                self.trees[side].insert(&scene.rectangles, piece);
                self.search_between(beside[side.other()], beside[side]);
            }
            Step::End | Step::EndFlat => {
                self.crossings.0.iter_mut().for_each(|half| half.end(scene, piece));
                self.trees[side].remove(&scene.rectangles, piece);
            }
        }
        Some(())
    }

    /// Maps a bottom into the other input's ranks, by the sides next to its two corners.
    fn search_between(&mut self, left: Neighbours, right: Neighbours) {
        if right.before != NONE && left.after != NONE {
            let rank = |piece, hand| self.scene.rectangles.rank(piece, hand);
            self.search.begin(rank(right.before, Hand::Left), rank(left.after, Hand::Right));
        }
    }

    /// The next two pieces that the current event has brought up.
    fn next_found(&mut self) -> Option<[u32; 2]> {
        let mut halves = self.crossings.0.iter_mut();
        if let Some(pair) = halves.find_map(|half| half.cone.next_pair(&self.retired)) {
            return Some(pair);
        }
        let Scene { pieces, rectangles, .. } = &self.scene;
        let Event { step, piece } = self.event;
        let own = pieces.get(piece as usize)?;
        let tree = &self.trees[own.side.other()];
        let mut others = std::iter::from_fn(|| self.search.next_piece(tree, rectangles));
        // `Touch` reports only pieces that end at this height. `Start` will find the others.
        let other = others.find(|&other| {
            self.interrupts.step(&mut self.steps);
            step != Step::Touch || pieces[other as usize].piece.top == own.piece.bottom
        })?;
        Some([piece, other])
    }
}

impl PiecePairs<Tag> for RedBlueSweep {
    fn next_pair(&mut self) -> Option<Both<Tag>> {
        loop {
            self.interrupts.step(&mut self.steps);
            let Some(pair) = self.next_found() else {
                self.next_event()?;
                continue;
            };
            let [a, b] = pair.map(|piece| &self.scene.pieces[piece as usize]);
            if self.scene.lead == 0.0 || a.piece.widened(a.slack).meets(&b.piece.widened(b.slack)) {
                self.latest = Both::with(a.side, pair[0], pair[1]);
                return Some(Both::with(a.side, a.tag, b.tag));
            }
        }
    }

    fn retire(&mut self, side: Side) {
        let piece = self.latest[side];
        if piece == self.event.piece {
            self.search.abandon();
        }
        if !std::mem::replace(&mut self.retired[piece as usize], true) {
            self.leaving.checked_push(piece);
        }
    }
}
