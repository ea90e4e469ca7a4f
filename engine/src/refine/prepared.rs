//! What is kept of a value between pairs, and when each part is worth building.

use std::cell::{Cell, RefCell};
use std::ops::ControlFlow::Continue;

use super::Operand;
use super::context::Context;
use super::figure::Figure;
use super::outline::{Outline, run_count};
use super::raster::Raster;
use super::tree::Tree;
use super::validity::Validity;
use crate::alloc;
use crate::shape::{Chain, Kind, Shape};

/// Up to this many edges, a scan is as quick as a search.
const MOST_EDGES_SCANNED: usize = 32;

const FEWEST_CELLS: usize = 1 << 10;
const MOST_CELLS: usize = 1 << 26;

/// How often one pair searches a figure.
#[derive(Clone, Copy, PartialEq)]
pub enum Reuse {
    OneProbe,
    ManyProbes,
}

#[derive(Clone, Copy, Default, PartialEq)]
enum Stage {
    #[default]
    Unread,
    /// Its outline and tree take so many bytes, which may be more than it is allowed.
    Needs(usize),
    Unsupported,
    Surveyed,
}

/// What earlier pairs have found out about one value. It holds offsets, never coordinates in bulk.
///
/// An interrupt may unwind through any step, so each part counts only once it is complete.
#[derive(Default)]
pub struct Prepared {
    pub(super) raster: Raster,
    pub(super) outline: Outline,
    pub(super) tree: Tree,
    pub(super) validity: RefCell<Validity>,
    stage: Stage,
    may_have_grown: bool,
    allowance: usize,
    /// About the nanoseconds spent on searches that a raster, or a finer one, might have spared.
    work: Cell<usize>,
    /// The work at which to think about a raster again.
    next_review: usize,
    /// How many edges a level line meets on average, once known.
    crossings: Option<f64>,
}

impl Prepared {
    pub fn heap_bytes(&self) -> usize {
        self.outline.heap_bytes()
            + self.tree.heap_bytes()
            + self.raster.heap_bytes()
            + self.validity.borrow().heap_bytes()
    }

    /// Whether `heap_bytes` may have changed since the last call. Asking it touches far more memory.
    #[inline]
    pub fn take_growth(&mut self) -> bool {
        std::mem::take(&mut self.may_have_grown)
    }

    /// Lets `heap_bytes` grow to `bytes`, if that is more than half the value's length plus 2 kB.
    pub fn allow(&mut self, bytes: usize) {
        if bytes > self.allowance {
            (self.allowance, self.next_review) = (bytes, 0);
        }
    }

    #[inline]
    pub(super) fn charge(&self, work: usize) {
        self.work.update(|so_far| so_far.saturating_add(work));
    }

    fn budget(&self, bytes: &[u8]) -> usize {
        self.allowance.max(bytes.len() / 2 + 2048)
    }

    /// Surveys the value, unless it is unsupported or its parts are too many for the budget.
    fn admit(&mut self, bytes: &[u8], context: &Context) {
        let mut chains = 0;
        if self.stage == Stage::Unread {
            let mut runs = 0;
            let counted = Shape::read(bytes).and_then(|shape| {
                shape.visit_chains(|chain| {
                    context.tick();
                    (chains, runs) = (chains + 1, runs + run_count(&chain));
                    Some(())
                })
            });
            let needed = chains * size_of::<Chain>()
                + Tree::bytes_for(runs)
                + Validity::most_bytes(chains, bytes.len());
            self.stage = counted.map_or(Stage::Unsupported, |()| Stage::Needs(needed));
        }
        if matches!(self.stage, Stage::Needs(needed) if needed <= self.budget(bytes)) {
            let mut outline =
                Outline { chains: alloc::with_capacity(chains), ..Outline::default() };
            if outline.survey(bytes, context).is_some() {
                outline.chains.shrink_to_fit();
                (self.outline, self.stage) = (outline, Stage::Surveyed);
            } else {
                self.stage = Stage::Unsupported;
            }
        }
    }

    /// Turns scratch space to another value.
    #[inline]
    fn reuse_for(&mut self, bytes: &[u8], context: &Context) -> Option<()> {
        if self.outline.edges > bytes.len() + 4096 {
            *self = Self::default();
        }
        self.tree.clear();
        self.validity.get_mut().forget();
        self.outline.survey(bytes, context)
    }

    /// Builds the finest raster that the work so far has paid for.
    #[cold]
    fn review(&mut self, bytes: &[u8], context: &Context) {
        let work = self.work.get();
        let edges = self.outline.edges;
        let least_cost = 8 * edges + 6000;
        if self.outline.kind != Kind::Polygons || work < least_cost {
            self.next_review = work.saturating_add(least_cost);
            return;
        }
        let figure = Figure { bytes, prepared: self, context };
        let crossings = self.crossings.unwrap_or_else(|| mean_crossings(&figure));
        let cost = |cells: usize| {
            least_cost + cells / 32 + (40.0 * crossings * (cells as f64).sqrt()) as usize
        };
        let reserved = self.outline.heap_bytes()
            + self.tree.heap_bytes()
            + Validity::most_bytes(self.outline.chains.len(), bytes.len());
        let room = self.budget(bytes).saturating_sub(reserved);
        let most = room.saturating_mul(Raster::CELLS_PER_BYTE).min(MOST_CELLS);
        let present = self.raster.heap_bytes() * Raster::CELLS_PER_BYTE;
        // A coarser raster than one cell an edge would be mixed all over.
        let mut cells = (16 * present).max(4 * edges).max(4 * FEWEST_CELLS).min(most);
        let next_review = if cells < FEWEST_CELLS.max(2 * present) {
            usize::MAX
        } else if work < cost(cells) {
            cost(cells)
        } else {
            while cells < most && cost(2 * cells) <= work {
                cells = most.min(2 * cells);
            }
            Raster::build(&figure, cells).map_or(usize::MAX, |raster| {
                self.raster = raster;
                self.work.set(0);
                least_cost
            })
        };
        (self.crossings, self.next_review) = (Some(crossings), next_review);
    }
}

fn mean_crossings(figure: &Figure) -> f64 {
    let mut climb = 0.0;
    let _ = figure.all_runs::<()>(|run| {
        climb += run.edges().map(|edge| (edge.to.y - edge.from.y).abs()).sum::<f64>();
        Continue(())
    });
    climb / (figure.bounds().max.y - figure.bounds().min.y)
}

impl<'a> Operand<'a> {
    /// Prepares the operand as far as pays: in its own `Prepared`, or else in `scratch`.
    #[inline(always)]
    pub(super) fn figure(
        self,
        scratch: &'a mut Prepared,
        reuse: Reuse,
        context: &'a Context,
    ) -> Option<Figure<'a>> {
        let bytes = self.bytes;
        let mut kept = self.prepared;
        kept.iter_mut().for_each(|kept| kept.may_have_grown = true);
        let is_used_again = kept.as_ref().is_some_and(|kept| kept.stage == Stage::Surveyed);
        if !is_used_again && let Some(kept) = &mut kept {
            kept.admit(bytes, context);
        }
        let prepared = match kept {
            Some(kept) if kept.stage == Stage::Surveyed => kept,
            Some(kept) if kept.stage == Stage::Unsupported => return None,
            _ => scratch.reuse_for(bytes, context).map(|()| scratch)?,
        };
        // A tree costs about as much as one scan. Holes may call for a check of validity.
        let outline = &mut prepared.outline;
        if outline.edges > MOST_EDGES_SCANNED
            && !prepared.tree.is_built()
            && (is_used_again || reuse == Reuse::ManyProbes || outline.has_holes)
        {
            prepared.tree.build(bytes, outline, context);
        }
        if is_used_again && prepared.work.get() >= prepared.next_review {
            prepared.review(bytes, context);
        }
        Some(Figure { bytes, prepared, context })
    }
}
