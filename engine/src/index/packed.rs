//! A static R-tree with sixteen boxes to a node, packed in Hilbert order.

use fearless_simd::Simd;

use super::hilbert;
use super::lanes::{LANES, Lanes, prefetch};
use crate::alloc;
use crate::bbox::BBox;
use crate::env::Env;
use crate::memory::Lease;
use crate::storage::{Entry, RowRef};

/// Lane `i` of node `n` stands for node `16 n + i` of the level below, or for that slot of `rows`.
pub struct PackedTree {
    /// Leaves first. The last level is the root alone.
    levels: Vec<Vec<Lanes>>,
    rows: Vec<RowRef>,
    _lease: Lease,
}

/// The nodes that a search has yet to visit, as level and index.
#[derive(Default)]
pub struct Search(Vec<(u32, u32)>);

impl Search {
    #[inline]
    pub fn is_done(&self) -> bool {
        self.0.is_empty()
    }

    pub fn abandon(&mut self) {
        self.0.clear();
    }
}

impl PackedTree {
    /// Leaves out the entries with an empty box.
    pub fn new(env: &Env, entries: &[Entry]) -> Self {
        let _sorting = env.budget.lease(entries.len() * 16);
        let order = hilbert::order(entries, env.interrupts);
        let lease = env.budget.lease(order.len() * (size_of::<Entry>() + 1));
        let mut rows = alloc::with_capacity(order.len());
        let leaves = pack(order.iter().enumerate().map(|(step, item)| {
            env.interrupts.check_at(step);
            order.get(step + 2 * LANES).inspect(|ahead| prefetch(&entries[ahead.index()]));
            let entry = entries[item.index()];
            rows.push(entry.row);
            entry.bbox
        }));
        let above =
            |level: &Vec<Lanes>| (level.len() > 1).then(|| pack(level.iter().map(Lanes::union)));
        Self { levels: std::iter::successors(Some(leaves), above).collect(), rows, _lease: lease }
    }

    pub fn slots(&self) -> usize {
        self.rows.len()
    }

    pub fn height(&self) -> usize {
        self.levels.len()
    }

    /// The nodes of a level, counted from the leaves.
    #[inline]
    pub fn level(&self, level: usize) -> &[Lanes] {
        &self.levels[level]
    }

    pub fn extent(&self) -> BBox {
        self.levels[self.levels.len() - 1][0].union()
    }

    #[inline]
    pub fn row(&self, slot: usize) -> RowRef {
        self.rows[slot]
    }

    #[inline]
    pub fn entry(&self, slot: usize) -> Entry {
        Entry { bbox: self.levels[0][slot / LANES].get(slot % LANES), row: self.rows[slot] }
    }

    #[inline]
    pub fn start(&self, search: &mut Search) {
        search.0.push((self.levels.len() as u32 - 1, 0));
    }

    /// Goes on to the next leaf, and gives the slots in it that meet `query`.
    #[inline(always)]
    pub fn next_leaf<S: Simd>(
        &self,
        simd: S,
        search: &mut Search,
        query: &BBox,
    ) -> Option<impl Iterator<Item = usize> + use<S>> {
        loop {
            let (level, node) = search.0.pop()?;
            let hits = self.levels[level as usize][node as usize].meeting(simd, query);
            let first = node as usize * LANES;
            if level == 0 {
                return Some(hits.map(move |lane| first + lane));
            }
            for lane in hits {
                search.0.push((level - 1, (first + lane) as u32));
            }
        }
    }

    /// Hides a slot from later searches, and with it every node that this leaves empty.
    pub fn remove(&mut self, mut slot: usize) {
        for level in &mut self.levels {
            let node = &mut level[slot / LANES];
            node.set(slot % LANES, BBox::EMPTY);
            if !node.union().is_empty() {
                return;
            }
            slot /= LANES;
        }
    }
}

fn pack(boxes: impl ExactSizeIterator<Item = BBox>) -> Vec<Lanes> {
    let mut nodes = alloc::with_capacity(boxes.len().div_ceil(LANES));
    nodes.push(Lanes::EMPTY);
    for (slot, bbox) in boxes.enumerate() {
        if slot / LANES == nodes.len() {
            nodes.push(Lanes::EMPTY);
        }
        nodes[slot / LANES].set(slot % LANES, bbox);
    }
    nodes
}
