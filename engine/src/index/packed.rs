//! A static R-tree with sixteen boxes to a node, packed in Hilbert order.

use fearless_simd::dispatch;

use super::{Keyed, LANES, Lanes, hilbert};
use crate::geometry::BBox;
use crate::storage::{Array, Block, Entry, Env, Reservation, RowRef, prefetch};
use crate::{Grow, alloc};

const CACHED_LEVEL_BYTES: usize = 512 << 10;

/// Lane `i` of node `n` stands for node `16 n + i` of the level below, or for that slot of `rows`.
pub struct PackedTree {
    /// The leaves come first, and the last level is the root alone.
    levels: Vec<Array<Lanes>>,
    rows: Array<RowRef>,
    _memory: Reservation,
}

/// Whole leaves, which may be put one after another with those of other entries.
pub struct Leaves {
    pub nodes: Vec<Lanes>,
    /// It has a row for each lane, of which the spare ones have an empty box.
    pub rows: Vec<RowRef>,
}

impl Leaves {
    /// Leaves out the entries with an empty box.
    pub fn new(env: &Env, entries: &[Entry]) -> Self {
        let mut leaves =
            Self::packed(env, entries.len(), entries.iter().filter(|it| !it.bbox.is_empty()));
        leaves.nodes.truncate(leaves.rows.len().div_ceil(LANES));
        leaves.rows.resize(leaves.nodes.len() * LANES, RowRef::default());
        leaves
    }

    fn packed<'a>(env: &Env, most: usize, entries: impl Iterator<Item = &'a Entry>) -> Self {
        let mut rows = alloc::with_capacity(most.next_multiple_of(LANES));
        let boxes = env.interrupts.during(entries).map(|entry| {
            rows.push(entry.row);
            entry.bbox
        });
        Self { nodes: pack(most, boxes), rows }
    }
}

impl PackedTree {
    /// Leaves out the entries with an empty box.
    pub fn new(env: &Env, entries: &[Entry]) -> Self {
        let _sorting = env.budget.reserve(entries.len() * 16);
        Self::in_order(env, entries, &hilbert::order(entries, env.interrupts))
    }

    /// As `new`, for all of a block, which may have been sorted already.
    pub fn on(env: &Env, block: &Block) -> Self {
        let entries = block.entries();
        if !block.is_in_spatial_order() {
            return Self::new(env, entries);
        }
        Self::packed(env, entries.len(), entries.iter().filter(|it| !it.bbox.is_empty()))
    }

    /// Packs the listed entries as they come.
    pub fn in_order(env: &Env, entries: &[Entry], order: &[Keyed]) -> Self {
        let listed = order.iter().enumerate().map(|(step, item)| {
            order.get(step + 2 * LANES).inspect(|ahead| prefetch(&entries[ahead.index()]));
            &entries[item.index()]
        });
        Self::packed(env, order.len(), listed)
    }

    fn packed<'a>(env: &Env, most: usize, entries: impl Iterator<Item = &'a Entry>) -> Self {
        let memory = env.budget.reserve(most * (size_of::<Entry>() + 1));
        let Leaves { nodes, rows } = Leaves::packed(env, most, entries);
        Self::above(Array::Private(nodes), Array::Private(rows), memory)
    }

    /// A tree on `Leaves` in shared memory, which are counted elsewhere.
    pub fn shared(env: &Env, nodes: Array<Lanes>, rows: Array<RowRef>) -> Self {
        let memory = env.budget.reserve(size_of_val(&*nodes) / (LANES - 1));
        let nodes = if nodes.is_empty() { Array::Private(vec![Lanes::EMPTY]) } else { nodes };
        Self::above(nodes, rows, memory)
    }

    fn above(leaves: Array<Lanes>, rows: Array<RowRef>, memory: Reservation) -> Self {
        let above = |level: &Array<Lanes>| {
            (level.len() > 1)
                .then(|| Array::Private(pack(level.len(), level.iter().map(Lanes::union))))
        };
        Self { levels: std::iter::successors(Some(leaves), above).collect(), rows, _memory: memory }
    }

    pub fn slots(&self) -> usize {
        self.rows.len()
    }

    pub fn height(&self) -> usize {
        self.levels.len()
    }

    /// The nodes of a level, counted from the leaves.
    pub fn level(&self, level: usize) -> &[Lanes] {
        &self.levels[level]
    }

    /// Starts to load some nodes of a level, and the rows of leaves, unless they stay in the cache.
    #[inline(always)]
    pub fn prefetch(&self, level: usize, nodes: impl Iterator<Item = usize>) {
        if size_of_val(self.level(level)) < CACHED_LEVEL_BYTES {
            return;
        }
        for node in nodes {
            self.levels[level][node].bounds().into_iter().for_each(|line| prefetch(line));
            if level == 0 {
                prefetch(&self.rows[node * LANES]);
            }
        }
    }

    pub fn extent(&self) -> BBox {
        self.levels[self.levels.len() - 1][0].union()
    }

    pub fn row(&self, slot: usize) -> RowRef {
        self.rows[slot]
    }

    pub fn entry(&self, slot: usize) -> Entry {
        Entry { bbox: self.levels[0][slot / LANES].get(slot % LANES), row: self.rows[slot] }
    }

    /// The slots whose boxes meet `query`. It stops after the leaf in which it has found `most`.
    pub fn search(&self, env: &Env, query: &BBox, most: usize) -> Vec<u32> {
        let mut found = Vec::new();
        self.search_into(env, query, most, &mut Vec::new(), &mut found);
        found
    }

    /// As `search`, with buffers that the caller keeps.
    pub fn search_into(
        &self,
        env: &Env,
        query: &BBox,
        most: usize,
        stack: &mut Vec<(u32, u32)>,
        found: &mut Vec<u32>,
    ) {
        let mut steps = 0;
        found.clear();
        stack.clear();
        stack.push((self.height() as u32 - 1, 0));
        dispatch!(env.simd, simd => while found.len() < most && let Some((level, node)) = stack.pop() {
            let hits = self.levels[level as usize][node as usize].meeting(simd, query);
            let children = hits.map(|lane| node * LANES as u32 + lane as u32);
            if level == 0 {
                children.for_each(|slot| found.checked_push(slot));
                env.interrupts.step(&mut steps);
            } else {
                children.for_each(|child| stack.push((level - 1, child)));
            }
        });
    }

    /// No more slots than this meet `query`. It counts whole leaves, and whole nodes within the query.
    pub fn most_meeting(&self, env: &Env, query: &BBox, stack: &mut Vec<(u32, u32)>) -> u32 {
        let (mut most, mut steps) = (0_u64, 0);
        stack.clear();
        stack.push((self.height() as u32 - 1, 0));
        dispatch!(env.simd, simd => while let Some((level, node)) = stack.pop() {
            env.interrupts.step(&mut steps);
            let lanes = &self.levels[level as usize][node as usize];
            for lane in lanes.meeting(simd, query) {
                if level <= 1 || query.covers(&lanes.get(lane)) {
                    most += (LANES as u64).pow(level);
                } else {
                    stack.push((level - 1, node * LANES as u32 + lane as u32));
                }
            }
        });
        most.min(self.slots() as u64) as u32
    }

    /// Hides a slot from later searches, and with it every node that this leaves empty.
    /// The tree must not be shared.
    pub fn remove(&mut self, mut slot: usize) {
        for level in &mut self.levels {
            let node = &mut level.private_mut()[slot / LANES];
            node.set(slot % LANES, BBox::EMPTY);
            if !node.union().is_empty() {
                return;
            }
            slot /= LANES;
        }
    }
}

fn pack(most: usize, boxes: impl Iterator<Item = BBox>) -> Vec<Lanes> {
    let mut nodes = alloc::with_capacity(most.div_ceil(LANES));
    nodes.push(Lanes::EMPTY);
    for (slot, bbox) in boxes.enumerate() {
        if slot / LANES == nodes.len() {
            nodes.push(Lanes::EMPTY);
        }
        nodes[slot / LANES].set(slot % LANES, bbox);
    }
    nodes
}
