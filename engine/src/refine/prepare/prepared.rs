//! The outline, tree, raster and validity that are kept of a value between pairs.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;

use super::outline::{Outline, run_count};
use super::raster::Raster;
use super::tree::EdgeTree;
use super::validity::Validity;
use crate::alloc;
use crate::geometry::{Bounds, Chain, Shape};
use crate::refine::Context;
use crate::refine::globe::PreparedGeography;
use crate::storage::{SharedCache, prefetch};

/// Shorter values are tested with no `Prepared`.
pub const PREPARE_FROM_BYTES: usize = 512;

#[derive(Clone, Copy, Default, PartialEq)]
pub(crate) enum Readiness {
    #[default]
    Unread,
    /// Its outline and tree take so many bytes, which may be more than it is allowed.
    Needs(usize),
    Unsupported,
    Ready,
}

/// What earlier pairs have found out about one value. It holds offsets, never coordinates in bulk.
///
/// An interrupt may unwind through any step, so each part counts only once it is complete.
#[derive(Default)]
pub struct Prepared {
    pub(crate) raster: Raster,
    pub(crate) outline: Outline,
    pub(crate) tree: EdgeTree,
    pub(crate) validity: RefCell<Validity>,
    /// A geography has this instead of the parts above.
    pub(crate) globe: Option<Box<PreparedGeography>>,
    pub(crate) stage: Readiness,
    pub(crate) may_have_grown: bool,
    allowance: usize,
    /// About the nanoseconds spent on searches that a raster, or a finer one, might have spared.
    pub(crate) work: Cell<usize>,
    /// The work at which to think about a raster again.
    pub(crate) next_review: usize,
    /// Where a parallel group pools that work and its rasters, and the id of the value's row.
    pub shared_cache: Option<(Rc<SharedCache>, u64)>,
    /// How many edges a level line meets on average, once known.
    pub(crate) crossings: Option<f64>,
    /// The area of polygons or the length of lines, and a bound on its error.
    pub(crate) size: OnceCell<(f64, f64)>,
    pub(crate) retraces: OnceCell<Option<Box<Retraces>>>,
}

/// What is kept of lines that run over themselves.
pub(crate) struct Retraces {
    /// The same lines with each stretch once.
    pub copy: Option<BuiltShape>,
    /// The few stretches that GEOS may count once or twice.
    pub unsure: Vec<Bounds>,
}

/// A shape that the engine has written, with its outline and tree.
pub(crate) struct BuiltShape {
    pub bytes: Vec<u8>,
    pub prepared: Prepared,
}

impl BuiltShape {
    pub fn new(bytes: Vec<u8>, context: &Context) -> Option<Self> {
        let mut prepared = Prepared::default();
        prepared.outline.read(&bytes, context)?;
        prepared.tree.build(&bytes, &mut prepared.outline, context);
        Some(Self { bytes, prepared })
    }

    fn heap_bytes(&self) -> usize {
        size_of::<Self>() + self.bytes.capacity() + self.prepared.heap_bytes()
    }
}

impl Prepared {
    pub fn heap_bytes(&self) -> usize {
        self.outline.heap_bytes()
            + self.tree.heap_bytes()
            + self.raster.heap_bytes()
            + self.validity.borrow().heap_bytes()
            + self
                .retraces
                .get()
                .and_then(|it| it.as_ref()?.copy.as_ref())
                .map_or(0, BuiltShape::heap_bytes)
            + self.globe.as_ref().map_or(0, |it| size_of::<PreparedGeography>() + it.heap_bytes())
    }

    /// Starts to load what a `RasterFilter` reads first, which is all of the raster but its cells.
    /// Borrowing the cell would have to wait for memory.
    pub fn prefetch_raster(cell: &RefCell<Self>) {
        let raster = cell.as_ptr().wrapping_byte_add(std::mem::offset_of!(Self, raster));
        prefetch(cell);
        (0..size_of::<Raster>()).step_by(64).for_each(|at| prefetch(raster.wrapping_byte_add(at)));
    }

    /// Whether `heap_bytes` may have changed since the last call. That spares most calls of
    /// `heap_bytes`, which miss the cache.
    pub fn take_growth(&mut self) -> bool {
        std::mem::take(&mut self.may_have_grown)
    }

    /// Lets `heap_bytes` grow to `bytes`, if that is more than half the value's length plus 2 kB.
    pub fn allow(&mut self, bytes: usize) {
        if bytes > self.allowance {
            (self.allowance, self.next_review) = (bytes, 0);
        }
    }

    pub(crate) fn charge(&self, work: usize) {
        self.work.update(|so_far| so_far.saturating_add(work));
    }

    pub(crate) fn budget(&self, bytes: &[u8]) -> usize {
        self.allowance.max(bytes.len() / 2 + 2048)
    }

    /// Reads the outline of the value, unless it is unsupported or its parts are too many for the
    /// budget.
    pub(crate) fn admit(&mut self, bytes: &[u8], context: &Context) {
        let mut chains = 0;
        if self.stage == Readiness::Unread {
            let mut runs = 0;
            let counted = Shape::read(bytes).and_then(|shape| {
                shape.visit_chains(|chain| {
                    context.tick();
                    (chains, runs) = (chains + 1, runs + run_count(&chain));
                    Some(())
                })
            });
            let needed = chains * size_of::<Chain>()
                + EdgeTree::bytes_for(runs)
                + Validity::most_bytes(chains, bytes.len());
            self.stage = counted.map_or(Readiness::Unsupported, |()| Readiness::Needs(needed));
        }
        if matches!(self.stage, Readiness::Needs(needed) if needed <= self.budget(bytes)) {
            let mut outline =
                Outline { chains: alloc::with_capacity(chains), ..Outline::default() };
            if outline.read(bytes, context).is_some() {
                outline.chains.shrink_to_fit();
                (self.outline, self.stage) = (outline, Readiness::Ready);
            } else {
                self.stage = Readiness::Unsupported;
            }
        }
    }

    /// Makes this scratch space describe another value.
    pub(crate) fn reuse_for(&mut self, bytes: &[u8], context: &Context) -> Option<()> {
        if self.outline.edges > bytes.len() + 4096 {
            *self = Self::default();
        }
        self.tree.clear();
        self.validity.get_mut().is_valid = None;
        (self.size, self.retraces) = Default::default();
        self.outline.read(bytes, context)
    }
}
