//! The seed levels: a copy of the top of an index, which guides rows to their slots.

use std::ops::Range;

use crate::algorithms::OpenIndex;
use crate::algorithms::parts::{BulkTree, ROWS_PER_LEAF, partition};
use crate::algorithms::sisj::slots;
use crate::geometry::BBox;
use crate::index::table::{Downlink, Node};
use crate::storage::{Env, Reservation, Summary};
use crate::{Grow, alloc};

struct Seed {
    bbox: BBox,
    /// Its children in the next level.
    below: Range<usize>,
}

pub struct SeedLevels {
    /// From the root's entries down to those above the slots.
    upper: Vec<Vec<Seed>>,
    /// There is at least one.
    slots: Vec<BBox>,
    _memory: Reservation,
}

/// How much a slot would grow to take a row, and then how large it is.
type Cost = [f64; 2];

impl SeedLevels {
    /// Copies levels while every slot can have a page to write to, and has leaves' worth of `rows`.
    pub fn copy(env: &Env, index: &OpenIndex, rows: &Summary) -> Self {
        let (most, wanted) = (partition::max_partitions(env), rows.rows as usize / ROWS_PER_LEAF);
        let mut entries = match index.read(index.root().node, &rows.extent) {
            Node::Inner(children) => children,
            Node::Leaf(_) => vec![index.root()],
        };
        let mut upper = Vec::new();
        while (1..wanted.min(most)).contains(&entries.len())
            && let Some((level, below)) = copy_level(env, index, &entries, &rows.extent, most)
        {
            upper.push(level);
            entries = below;
        }
        let slots = if (1..=most).contains(&entries.len()) {
            alloc::collect(entries.iter().map(|entry| entry.bbox))
        } else if entries.is_empty() {
            vec![BBox::EMPTY]
        } else {
            // Even the root has too many entries. The paper's method would thrash.
            slots::sort_tile(entries, most).iter().map(|slot| slots::extent(slot)).collect()
        };
        let bytes: usize = upper.iter().map(|level| size_of_val(&level[..])).sum();
        // Each slot has a box now, and the root of a subtree later.
        let per_slot = size_of::<BBox>() + size_of::<Downlink>();
        Self { _memory: env.budget.reserve(bytes + slots.len() * per_slot), upper, slots }
    }

    pub fn slots(&self) -> usize {
        self.slots.len()
    }

    /// Of the slots that the box meets, the one that must grow least to cover it.
    pub fn slot_for(&self, env: &Env, bbox: &BBox) -> Option<usize> {
        env.interrupts.check();
        let (top, mut best) = (self.upper.first().map_or(self.slots.len(), Vec::len), None);
        self.search(0, 0..top, bbox, &mut best);
        best.map(|(_, slot)| slot)
    }

    fn search(&self, depth: usize, at: Range<usize>, row: &BBox, best: &mut Option<(Cost, usize)>) {
        if let Some(level) = self.upper.get(depth) {
            for seed in level[at].iter().filter(|seed| seed.bbox.meets(row)) {
                self.search(depth + 1, seed.below.clone(), row, best);
            }
            return;
        }
        for (bbox, slot) in self.slots[at.clone()].iter().zip(at).filter(|it| it.0.meets(row)) {
            let cost = [bbox.union(row).area() - bbox.area(), bbox.area()];
            if best.is_none_or(|(least, _)| cost < least) {
                *best = Some((cost, slot));
            }
        }
    }

    /// Stores the seed levels above each slot's subtree, with the boxes of what has grown under
    /// them. Returns the root.
    pub fn attach(self, nodes: &mut BulkTree, subtrees: Vec<Downlink>) -> Downlink {
        let top = self.upper.iter().rev().fold(subtrees, |below, level| {
            alloc::collect(level.iter().map(|seed| nodes.add_inner(&below[seed.below.clone()])))
        });
        nodes.add_inner(&top)
    }
}

/// The entries as seeds, and their children that meet `window`. None if the entries point to
/// leaves, or have more than `most` children.
fn copy_level(
    env: &Env,
    index: &OpenIndex,
    entries: &[Downlink],
    window: &BBox,
    most: usize,
) -> Option<(Vec<Seed>, Vec<Downlink>)> {
    let (mut level, mut below) = (Vec::new(), Vec::new());
    for entry in entries {
        env.interrupts.check();
        let Node::Inner(children) = index.read(entry.node, window) else { return None };
        let range = below.len()..below.len() + children.len();
        if range.end > most {
            return None;
        }
        level.checked_push(Seed { bbox: entry.bbox, below: range });
        children.into_iter().for_each(|child| below.checked_push(child));
    }
    Some((level, below))
}
