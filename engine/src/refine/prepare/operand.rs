//! One shape of a pair, and the rules for when each part of its preparation is worth building.

use super::prepared::Readiness;
use super::raster::Raster;
use super::{PlanarShape, Prepared, Validity};
use crate::geometry::Kind;
use crate::refine::Context;
use crate::refine::globe::{self, PreparedGeography};

/// Up to this many edges, a scan is as quick as a search.
const MOST_EDGES_SCANNED: usize = 32;

const FEWEST_CELLS: usize = 1 << 10;
const MOST_CELLS: usize = 1 << 26;

/// A participant adds its work on a polygon to the group's total each time that it has done this
/// fraction (one in so many) of the cost of the coarsest raster.
const REVIEWS_PER_RASTER: usize = 4;

/// How often one pair searches a shape.
#[derive(Clone, Copy, PartialEq)]
pub enum Reuse {
    OneProbe,
    ManyProbes,
}

/// One side of a pair.
pub struct Operand<'a> {
    /// A stored geometry or geography without its varlena header.
    pub bytes: &'a [u8],
    /// Must always be passed with the same value, though its bytes may move between calls.
    pub prepared: Option<&'a mut Prepared>,
}

impl<'a> Operand<'a> {
    /// Prepares the operand as far as pays: in its own `Prepared`, or else in `scratch`.
    #[inline(always)]
    pub(crate) fn in_plane(
        self,
        scratch: &'a mut Prepared,
        reuse: Reuse,
        context: &'a Context,
    ) -> Option<PlanarShape<'a>> {
        let bytes = self.bytes;
        let mut kept = self.prepared;
        kept.iter_mut().for_each(|kept| kept.may_have_grown = true);
        let is_used_again = kept.as_ref().is_some_and(|kept| kept.stage == Readiness::Ready);
        if !is_used_again && let Some(kept) = &mut kept {
            kept.admit(bytes, context);
        }
        let prepared = match kept {
            Some(kept) if kept.stage == Readiness::Ready => kept,
            Some(kept) if kept.stage == Readiness::Unsupported => return None,
            _ => scratch.reuse_for(bytes, context).map(|()| scratch)?,
        };
        // A tree costs about as much as one scan, so it pays from the second search on. A polygon
        // with holes may need a check of validity, which is many searches.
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
        Some(PlanarShape { bytes, prepared, context })
    }

    /// Prepares a geography: once in its own `Prepared`, or else each time in `scratch`.
    pub(crate) fn on_globe(
        self,
        scratch: &'a mut PreparedGeography,
        context: &'a Context,
    ) -> Option<globe::GlobeShape<'a>> {
        let bytes = self.bytes;
        let Some(kept) = self.prepared else {
            scratch.read(bytes, context)?;
            return Some(globe::GlobeShape { bytes, prepared: scratch, context });
        };
        if kept.stage == Readiness::Unread {
            let mut globe = Box::<PreparedGeography>::default();
            kept.globe = globe.read(bytes, context).map(|()| globe);
            (kept.stage, kept.may_have_grown) = (Readiness::Ready, true);
        }
        Some(globe::GlobeShape { bytes, prepared: kept.globe.as_ref()?, context })
    }
}

impl Prepared {
    /// Takes a finer raster from the shared cache, or builds one if the work of all has paid for it.
    #[cold]
    fn review(&mut self, bytes: &[u8], context: &Context) {
        let Some((cache, id)) =
            self.shared_cache.clone().filter(|_| self.outline.kind == Kind::Polygons)
        else {
            self.build_raster(bytes, context);
            return;
        };
        let shared = cache.get(id).map(Raster::from_shared);
        if let Some(finer) = shared.filter(|it| it.cells() > self.raster.cells()) {
            self.raster = finer;
        } else {
            self.work.set(cache.add_work(id, self.work.get()));
            if self.build_raster(bytes, context) {
                self.raster = std::mem::take(&mut self.raster).into_shared(&cache, id);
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
        let shape = PlanarShape { bytes, prepared: self, context };
        let crossings = self.crossings.unwrap_or_else(|| mean_crossings(&shape));
        let cost = |cells: usize| {
            least_cost + cells / 32 + (40.0 * crossings * (cells as f64).sqrt()) as usize
        };
        let reserved = self.outline.heap_bytes()
            + self.tree.heap_bytes()
            + Validity::most_bytes(self.outline.chains.len(), bytes.len());
        let room = self.budget(bytes).saturating_sub(reserved);
        let most = room.saturating_mul(Raster::CELLS_PER_BYTE).min(MOST_CELLS);
        let present = self.raster.cells();
        // With fewer cells than edges, nearly every cell would be mixed and so answer nothing.
        let mut cells = (16 * present).max(4 * edges).max(4 * FEWEST_CELLS).min(most);
        let next_review = if cells < FEWEST_CELLS.max(2 * present) {
            usize::MAX
        } else if work < cost(cells) {
            cost(cells)
        } else {
            while cells < most && cost(2 * cells) <= work {
                cells = most.min(2 * cells);
            }
            Raster::build(&shape, cells).map_or(usize::MAX, |raster| {
                self.raster = raster;
                self.work.set(0);
                least_cost
            })
        };
        (self.crossings, self.next_review) = (Some(crossings), next_review);
        self.raster.cells() > present
    }
}

fn mean_crossings(shape: &PlanarShape) -> f64 {
    let mut climb = 0.0;
    shape.for_each_run(|run| {
        climb += run.edges().map(|edge| (edge.to.y - edge.from.y).abs()).sum::<f64>();
    });
    climb / (shape.bounds().max.y - shape.bounds().min.y)
}
