//! Rows in memory with their trees, and one search of them at a time.
//!
//! They are either the whole of a table that fits, or the links to the top nodes of a tree on disk.
//! Indexing n rows takes O(n log n) time, and a search that gives k rows about O(log n + k).

use std::ops::Range;
use std::rc::Rc;

use fearless_simd::dispatch;

use crate::algorithms::nearest::{Distance, Metric, Outward};
use crate::geometry::{BBox, Keys};
use crate::index::frontier::Frontier;
use crate::index::{Cursor, KeyTree};
use crate::storage::{Block, Env, Record, Reservation};

enum RunningSearch {
    Meeting(Cursor, ReadAhead),
    Nearest {
        outward: Outward,
        least: Distance,
    },
    /// The end of a search by distance.
    Boxless(Cursor),
}

/// Slots that have been found, and whose rows are on their way into the processor's cache.
#[derive(Default)]
struct ReadAhead {
    slots: [u32; 32],
    pending: Range<usize>,
}

impl ReadAhead {
    /// Each run is twice as long as the last, so a search that stops early wastes little.
    #[inline(always)]
    fn next(&mut self, tree: &KeyTree, find: impl FnMut() -> Option<usize>) -> Option<usize> {
        if self.pending.is_empty() {
            let wanted = (2 * self.pending.end).clamp(1, self.slots.len());
            self.pending = 0..0;
            for slot in std::iter::from_fn(find).take(wanted) {
                tree.rows.prefetch(tree.boxes.row(slot));
                self.slots[self.pending.end] = slot as u32;
                self.pending.end += 1;
            }
        }
        self.pending.next().map(|at| self.slots[at] as usize)
    }
}

/// Names a row until the next search starts. Only the table that gave it knows what the bits mean.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(pub(super) u64);

/// Marks the place of a row without a box. The bits below it are the row's slot.
const BOXLESS: u64 = 1 << u32::BITS;

pub struct ResidentTable {
    env: Rc<Env>,
    tree: KeyTree,
    boxless: KeyTree,
    search: RunningSearch,
    frontier: Frontier,
    _memory: Reservation,
}

impl ResidentTable {
    /// The rows have keys if there are `typical` ones.
    pub fn new(env: Rc<Env>, rows: &Rc<Block>, typical: Option<Keys>) -> Self {
        let searches = typical.as_ref().map(std::slice::from_ref);
        let tree = KeyTree::new(&env, rows, searches);
        Self {
            boxless: KeyTree::of_boxless(&env, rows, searches),
            _memory: env.budget.reserve(tree.boxes.slots() * Frontier::BYTES_PER_SLOT),
            tree,
            env,
            search: RunningSearch::Meeting(Cursor::default(), ReadAhead::default()),
            frontier: Frontier::default(),
        }
    }

    pub fn rows(&self) -> usize {
        self.tree.rows.entries().len()
    }

    pub fn search(&mut self, bbox: BBox, keys: Keys) {
        self.tree.expect(&self.env, &keys);
        self.search = RunningSearch::Meeting(self.tree.search(bbox, keys), ReadAhead::default());
    }

    pub fn search_nearest(&mut self, bbox: BBox, keys: Keys, metric: Metric) {
        let least = if bbox.is_empty() { Distance::NULL } else { Distance::ZERO };
        let outward = Outward::new(metric, bbox, keys);
        self.tree.expect(&self.env, &keys);
        outward.start(&self.env, &self.tree, &mut self.frontier, None);
        self.search = RunningSearch::Nearest { outward, least };
    }

    pub fn record(&self, place: Place) -> Record<'_> {
        let tree = if place.0 & BOXLESS == 0 { &self.tree } else { &self.boxless };
        tree.record((place.0 & !BOXLESS) as usize)
    }

    /// The `Frontier`'s gap of the latest row. It is zero in a search by box, and infinite for a
    /// row without a box.
    pub fn latest_gap(&self) -> f32 {
        match self.search {
            RunningSearch::Meeting(..) => 0.0,
            RunningSearch::Nearest { .. } => self.frontier.gap(),
            RunningSearch::Boxless(_) => f32::INFINITY,
        }
    }

    pub fn next_place(&mut self) -> Option<(Place, Distance)> {
        let env = &*self.env;
        let next = |tree: &KeyTree, cursor: &mut Cursor| dispatch!(env.simd, simd => tree.next(env, simd, cursor));
        loop {
            match &mut self.search {
                RunningSearch::Meeting(cursor, ahead) => {
                    let slot = ahead.next(&self.tree, || next(&self.tree, cursor))?;
                    return Some((Place(slot as u64), Distance::ZERO));
                }
                RunningSearch::Nearest { outward, least } => {
                    if let Some(slot) = outward.next(env, &self.tree, &mut self.frontier, f32::MAX)
                    {
                        *least = outward.metric.least_distance(self.frontier.gap()).max(*least);
                        return Some((Place(slot as u64), *least));
                    }
                    self.search =
                        RunningSearch::Boxless(self.boxless.search(BBox::EVERYWHERE, outward.keys));
                }
                RunningSearch::Boxless(cursor) => {
                    let slot = next(&self.boxless, cursor)?;
                    return Some((Place(BOXLESS | slot as u64), Distance::NULL));
                }
            }
        }
    }
}
