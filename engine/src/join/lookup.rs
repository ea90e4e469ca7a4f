//! A table that is loaded once and then searched many times, for a scan under rescans.
//!
//! Loading n rows takes O(n log n) time, and a search that gives k rows about O(log n + k).

use std::ops::Range;
use std::rc::Rc;

use fearless_simd::dispatch;

use crate::algorithms::nearest::{Distance, Metric, Outward};
use crate::algorithms::{Source, attach_keys};
use crate::geometry::{BBox, Keys};
use crate::index::frontier::Frontier;
use crate::index::{Cursor, KeyTree};
use crate::storage::{BlockBuilder, Env, Record, RecordBuf, Reservation};

enum Search {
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

/// Names a row until the next search starts.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    is_boxless: bool,
    slot: u32,
}

pub struct LookupTable {
    env: Rc<Env>,
    tree: KeyTree,
    boxless: KeyTree,
    search: Search,
    frontier: Frontier,
    _memory: Reservation,
}

impl LookupTable {
    /// Reads the source, whose records keep the ids that it gave them. As soon as they weigh more
    /// than `allowance`, it frees them and returns None.
    ///
    /// The rows have keys if there are `typical` ones, such as those of the first search.
    pub fn load(
        env: Rc<Env>,
        source: &mut dyn Source,
        allowance: usize,
        typical: Option<Keys>,
    ) -> Option<Self> {
        let (mut rows, mut row) = (BlockBuilder::new(&*env), RecordBuf::default());
        while source.next(&mut row) {
            if typical.is_some() {
                attach_keys(source, &mut row);
            }
            if rows.weight() + row.record().weight() > allowance.min(env.budget.limit()) {
                return None;
            }
            rows.push(row.record());
        }
        let (rows, searches) = (rows.finish(), typical.as_ref().map(std::slice::from_ref));
        let tree = KeyTree::new(&env, &rows, searches);
        Some(Self {
            boxless: KeyTree::of_boxless(&env, &rows, searches),
            _memory: env.budget.reserve(tree.boxes.slots() * Frontier::BYTES_PER_SLOT),
            tree,
            env,
            search: Search::Meeting(Cursor::default(), ReadAhead::default()),
            frontier: Frontier::default(),
        })
    }

    pub fn rows(&self) -> usize {
        self.tree.rows.entries().len()
    }

    /// Starts a search for the rows that meet the box and the keys, in no order. A table without
    /// keys ignores them.
    pub fn search(&mut self, bbox: BBox, keys: Keys) {
        self.tree.expect(&self.env, &keys);
        self.search = Search::Meeting(self.tree.search(bbox, keys), ReadAhead::default());
    }

    /// Starts a search for all rows that meet the keys, by the distance of their boxes from `bbox`.
    /// Rows without a box come last.
    pub fn search_nearest(&mut self, bbox: BBox, keys: Keys, metric: Metric) {
        let least = if bbox.is_empty() { Distance::NULL } else { Distance::ZERO };
        let outward = Outward::new(metric, bbox, keys);
        self.tree.expect(&self.env, &keys);
        outward.start(&self.env, &self.tree, &mut self.frontier, None);
        self.search = Search::Nearest { outward, least };
    }

    #[inline]
    pub fn record(&self, place: Place) -> Record<'_> {
        if place.is_boxless { &self.boxless } else { &self.tree }.record(place.slot as usize)
    }

    /// The next row of the search, and a distance that neither it nor any later row is below. That
    /// is zero after `search`, and NULL where the row or the search has no box.
    #[inline]
    pub fn next_place(&mut self) -> Option<(Place, Distance)> {
        let place = |is_boxless, slot: usize| Place { is_boxless, slot: slot as u32 };
        let env = &*self.env;
        let next = |tree: &KeyTree, cursor: &mut Cursor| dispatch!(env.simd, simd => tree.next(env, simd, cursor));
        loop {
            match &mut self.search {
                Search::Meeting(cursor, ahead) => {
                    let slot = ahead.next(&self.tree, || next(&self.tree, cursor))?;
                    return Some((place(false, slot), Distance::ZERO));
                }
                Search::Nearest { outward, least } => {
                    if let Some(slot) = outward.next(env, &self.tree, &mut self.frontier, f32::MAX)
                    {
                        *least = outward.metric.least_distance(self.frontier.gap()).max(*least);
                        return Some((place(false, slot), *least));
                    }
                    self.search =
                        Search::Boxless(self.boxless.search(BBox::EVERYWHERE, outward.keys));
                }
                Search::Boxless(cursor) => {
                    let slot = next(&self.boxless, cursor)?;
                    return Some((place(true, slot), Distance::NULL));
                }
            }
        }
    }
}
