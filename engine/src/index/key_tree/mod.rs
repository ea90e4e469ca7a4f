//! A packed R-tree whose nodes may bound the keys of their rows as well as the boxes.
//!
//! The rows lie in the order of `Slabs`, so a search takes about O(log n + k) steps for the k rows
//! that pass hash, interval and box. That order depends on how wide the searches' intervals are. If
//! they turn out otherwise than expected, the tree is packed again, but only once the searches have
//! cost as much as packing does.

mod lanes;
mod slabs;

use std::cell::Cell;
use std::rc::Rc;

use fearless_simd::{mask32x16, prelude::*};
pub use slabs::Slabs;

use self::lanes::KeyLanes;
use super::frontier::{Boxes, Gaps};
use super::{Hits, LANES, PackedTree};
use crate::alloc;
use crate::geometry::{BBox, Keys};
use crate::storage::{Block, Entry, Env, Record, Reservation};

/// Packing a row takes about as long as so many visits to nodes.
const VISITS_PER_PACKED_ROW: usize = 8;

pub struct KeyTree {
    pub rows: Rc<Block>,
    pub boxes: PackedTree,
    /// A node for each node of `boxes`, unless the rows have no keys.
    keys: Vec<Vec<KeyLanes>>,
    slabs: Option<Slabs>,
    /// What the searches have been like since the order was last reviewed.
    visits: Cell<usize>,
    searches: usize,
    widths: f64,
    memory: Reservation,
}

/// A depth-first search that can pause. The default one has ended.
#[derive(Default)]
pub struct Cursor {
    query: Option<(BBox, Keys)>,
    /// For each level, the lanes of the current node that are yet to be entered.
    lanes: [u32; 10],
    level: usize,
    node: usize,
}

impl KeyTree {
    /// What a row with keys adds to its weight, beyond the usual allowance for an index.
    pub const EXTRA_ROW_BYTES: usize = 32;

    /// Indexes the rows that have a box. They have keys if there is a sample of the `searches`.
    pub fn new(env: &Env, rows: &Rc<Block>, searches: Option<&[Keys]>) -> Self {
        if searches.is_some() {
            return Self::on(env, rows, rows.entries(), searches);
        }
        Self { boxes: PackedTree::on(env, rows), ..Self::on(env, rows, &[], None) }
    }

    /// As `new`, for the rows without a box, which it takes to be everywhere.
    pub fn of_boxless(env: &Env, rows: &Rc<Block>, searches: Option<&[Keys]>) -> Self {
        let boxless = env.interrupts.during(rows.entries()).filter(|it| it.bbox.is_empty());
        let entries = alloc::collect(boxless.map(|it| Entry { bbox: BBox::EVERYWHERE, ..*it }));
        Self::on(env, rows, &entries, searches.filter(|_| !entries.is_empty()))
    }

    fn on(env: &Env, rows: &Rc<Block>, entries: &[Entry], searches: Option<&[Keys]>) -> Self {
        let slabs = searches.map(|it| Slabs::new(&rows.sample(env, Record::keys), it));
        let mut tree = Self {
            rows: Rc::clone(rows),
            boxes: PackedTree::new(env, if slabs.is_some() { &[] } else { entries }),
            keys: Vec::new(),
            slabs,
            visits: Cell::new(0),
            searches: 0,
            widths: 0.0,
            memory: env.budget.reserve(0),
        };
        slabs.inspect(|&slabs| tree.pack(env, entries, slabs));
        tree
    }

    fn pack(&mut self, env: &Env, entries: &[Entry], slabs: Slabs) {
        (self.boxes, self.keys, self.slabs) = (PackedTree::new(env, &[]), Vec::new(), Some(slabs));
        self.memory.resize(0);
        self.boxes = PackedTree::in_order(env, entries, &slabs.order(env, &self.rows, entries));
        let (rows, boxes) = (&*self.rows, &self.boxes);
        self.memory.resize(boxes.slots() * size_of::<KeyLanes>() / (LANES - 1));
        let slots = |leaf: usize| leaf * LANES..boxes.slots().min((leaf + 1) * LANES);
        let leaves = alloc::collect(env.interrupts.during(0..boxes.level(0).len()).map(|leaf| {
            slots(leaf + 1).for_each(|slot| rows.prefetch(boxes.row(slot)));
            KeyLanes::new(slots(leaf).map(|slot| rows.record(boxes.row(slot)).keys()))
        }));
        let above = |level: &Vec<KeyLanes>| {
            let parent = |nodes: &[KeyLanes]| KeyLanes::new(nodes.iter().map(KeyLanes::union));
            (level.len() > 1).then(|| alloc::collect(level.chunks(LANES).map(parent)))
        };
        self.keys = std::iter::successors(Some(leaves), above).collect();
    }

    pub fn slabs(&self) -> Option<Slabs> {
        self.slabs
    }

    /// Notes a search's keys, and may repack a tree from `new`, which invalidates open cursors.
    pub fn expect(&mut self, env: &Env, keys: &Keys) {
        let Some(slabs) = &self.slabs else { return };
        (self.searches, self.widths) = (self.searches + 1, self.widths + slabs.width_of(keys));
        if self.visits.get() > VISITS_PER_PACKED_ROW * self.rows.entries().len() {
            let better = slabs.for_width(self.widths / self.searches as f64);
            if !better.is_like(slabs) {
                self.pack(env, Rc::clone(&self.rows).entries(), better);
            }
            (self.visits, self.searches, self.widths) = Default::default();
        }
    }

    pub fn record(&self, slot: usize) -> Record<'_> {
        self.rows.record(self.boxes.row(slot))
    }

    /// The keys of a slot, which must have some.
    pub fn keys(&self, slot: usize) -> Keys {
        self.keys[0][slot / LANES].get(slot % LANES)
    }

    /// Starts a search for the rows that meet both.
    pub fn search(&self, bbox: BBox, keys: Keys) -> Cursor {
        // The root is the only child of a node above it.
        let level = self.boxes.height();
        let lanes = std::array::from_fn(|at| u32::from(at == level));
        Cursor { query: Some((bbox, keys)), lanes, level, node: 0 }
    }

    /// The next slot that the search finds.
    #[inline(always)]
    pub fn next(&self, env: &Env, simd: impl Simd, cursor: &mut Cursor) -> Option<usize> {
        let Cursor { query: Some((bbox, keys)), lanes, level, node } = cursor else { return None };
        loop {
            let mut hits = Hits(lanes[*level]);
            let Some(lane) = hits.next() else {
                if *level == self.boxes.height() {
                    return None;
                }
                (*level, *node) = (*level + 1, *node / LANES);
                continue;
            };
            lanes[*level] = hits.0;
            if *level == 0 {
                return Some(*node * LANES + lane);
            }
            (*level, *node) = (*level - 1, *node * LANES + lane);
            self.count_visit(env);
            lanes[*level] = self.boxes.level(*level)[*node].meeting(simd, bbox).0;
            if lanes[*level] != 0
                && let Some(nodes) = self.keys.get(*level)
            {
                lanes[*level] &= nodes[*node].meeting(simd, keys);
            }
        }
    }

    /// What `measure` makes of a node's boxes, for a `Frontier`. Lanes that miss `keys` are empty.
    #[inline(always)]
    pub fn gaps<S: Simd>(
        &self,
        (env, simd): (&Env, S),
        (level, node): (usize, usize),
        keys: &Keys,
        measure: impl Fn(Boxes<S>) -> Gaps<S>,
    ) -> Gaps<S> {
        self.count_visit(env);
        let gaps = measure(self.boxes.level(level)[node].load(simd));
        let Some(lanes) = self.keys.get(level).map(|level| &level[node]) else { return gaps };
        let meeting = mask32x16::from_bitmask(simd, lanes.meeting(simd, keys).into());
        meeting.select(gaps, Gaps::splat(simd, f32::INFINITY))
    }

    #[inline(always)]
    fn count_visit(&self, env: &Env) {
        self.visits.update(|visits| visits + 1);
        env.interrupts.check_at(self.visits.get());
    }
}
