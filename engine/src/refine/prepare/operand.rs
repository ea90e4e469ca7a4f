//! One shape of a pair, and the rules for when each part of its preparation is worth building.

use super::prepared::{Prepared, Stage};
use super::raster::Raster;
use super::shape::Figure;
use super::validity::Validity;
use crate::geometry::Kind;
use crate::refine::Context;
use crate::refine::globe::{self, Survey};

/// Up to this many edges, a scan is as quick as a search.
const MOST_EDGES_SCANNED: usize = 32;

const FEWEST_CELLS: usize = 1 << 10;
const MOST_CELLS: usize = 1 << 26;

/// So often a participant reports its work, until that would pay for the coarsest raster.
const REVIEWS_PER_RASTER: usize = 4;

/// How often one pair searches a figure.
#[derive(Clone, Copy, PartialEq)]
pub enum Reuse {
    OneProbe,
    ManyProbes,
}

/// One side of a pair.
pub struct Operand<'a> {
    /// A stored geometry or geography without its varlena header.
    pub bytes: &'a [u8],
    /// Always comes with the same value, though the bytes may move between calls.
    pub prepared: Option<&'a mut Prepared>,
}

impl<'a> Operand<'a> {
    /// Prepares the operand as far as pays: in its own `Prepared`, or else in `scratch`.
    #[inline(always)]
    pub(crate) fn figure(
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

    /// Prepares a geography: once in its own `Prepared`, or else each time in `scratch`.
    #[inline]
    pub(crate) fn on_globe(
        self,
        scratch: &'a mut Survey,
        context: &'a Context,
    ) -> Option<globe::Figure<'a>> {
        let bytes = self.bytes;
        let Some(kept) = self.prepared else {
            scratch.take(bytes, context)?;
            return Some(globe::Figure { bytes, survey: scratch, context });
        };
        if kept.stage == Stage::Unread {
            let mut survey = Box::<Survey>::default();
            kept.globe = survey.take(bytes, context).map(|()| survey);
            (kept.stage, kept.may_have_grown) = (Stage::Surveyed, true);
        }
        Some(globe::Figure { bytes, survey: kept.globe.as_ref()?, context })
    }
}

impl Prepared {
    /// Takes a finer raster from the shelf, or builds one if the work of all has paid for it.
    #[cold]
    fn review(&mut self, bytes: &[u8], context: &Context) {
        let Some((shelf, id)) = self.shelf.clone().filter(|_| self.outline.kind == Kind::Polygons)
        else {
            self.build_raster(bytes, context);
            return;
        };
        let shelved = shelf.get(id).map(Raster::from_shelf);
        if let Some(finer) = shelved.filter(|it| it.cells() > self.raster.cells()) {
            self.raster = finer;
        } else {
            self.work.set(shelf.add_work(id, self.work.get()));
            if self.build_raster(bytes, context) {
                self.raster = std::mem::take(&mut self.raster).shelved(&shelf, id);
            }
        }
        self.work.set(0);
        if self.next_review < usize::MAX {
            self.next_review = self.least_raster_cost() / REVIEWS_PER_RASTER;
        }
    }

    fn least_raster_cost(&self) -> usize {
        8 * self.outline.edges + 6000
    }

    /// Builds the finest raster that the work so far has paid for, if there is one.
    fn build_raster(&mut self, bytes: &[u8], context: &Context) -> bool {
        let (work, edges, least_cost) =
            (self.work.get(), self.outline.edges, self.least_raster_cost());
        if self.outline.kind != Kind::Polygons || work < least_cost {
            self.next_review = work.saturating_add(least_cost);
            return false;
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
        let present = self.raster.cells();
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
        self.raster.cells() > present
    }
}

fn mean_crossings(figure: &Figure) -> f64 {
    let mut climb = 0.0;
    figure.for_each_run(|run| {
        climb += run.edges().map(|edge| (edge.to.y - edge.from.y).abs()).sum::<f64>();
    });
    climb / (figure.bounds().max.y - figure.bounds().min.y)
}
