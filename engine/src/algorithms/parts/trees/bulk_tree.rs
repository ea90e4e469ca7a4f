//! An R-tree that is built bottom-up for one join, in memory or on disk.

use std::rc::Rc;

use crate::algorithms::push_keys;
use crate::geometry::BBox;
use crate::index::table::{Downlink, Key, NodeRef};
use crate::storage::{Block, BlockBuilder, Env, Record, Reservation, SpillFile, share};
use crate::{Grow, alloc};

const FAN_OUT: usize = 32;
pub const ROWS_PER_LEAF: usize = 128;

/// Stands for a subtree without rows. It meets nothing, so it is never read.
const NO_ROWS: Downlink = Downlink { bbox: BBox::EMPTY, node: NodeRef([0, 0]) };

/// The most that a leaf of several rows may weigh.
pub fn leaf_weight(env: &Env) -> usize {
    env.budget.percent(share::BULK_LEAF).min(64 << 10)
}

/// Some entries of a block.
pub struct Leaf {
    pub rows: Rc<Block>,
    pub selected: Vec<u32>,
}

impl Leaf {
    pub fn whole(rows: Rc<Block>) -> Self {
        Self { selected: (0..rows.entries().len() as u32).collect(), rows }
    }

    pub fn of_keys(env: &Env, keys: &[Key]) -> Self {
        let mut block = BlockBuilder::new(env);
        push_keys(&mut block, keys);
        Self::whole(block.finish())
    }

    pub fn boxes(&self) -> impl Iterator<Item = BBox> {
        self.selected.iter().map(|&at| self.rows.entries()[at as usize].bbox)
    }

    pub fn extent(&self) -> BBox {
        BBox::union_of(self.boxes())
    }
}

/// The entries of a node that meet a window.
pub enum View {
    Inner(Vec<Downlink>),
    Leaf(Leaf),
}

impl View {
    pub fn is_empty(&self) -> bool {
        match self {
            Self::Inner(children) => children.is_empty(),
            Self::Leaf(leaf) => leaf.selected.is_empty(),
        }
    }
}

/// The nodes of a tree. Whoever builds it keeps the root.
pub enum BulkTree {
    /// A leaf is a range of `order`, and an inner node one of `children`.
    Memory { rows: Rc<Block>, order: Vec<u32>, children: Vec<Downlink>, memory: Reservation },
    /// A node is a range of words in the file.
    Disk(Rc<SpillFile>),
}

fn node_ref(start: u64, len: usize, is_leaf: bool) -> NodeRef {
    NodeRef([start, (len as u64) << 1 | u64::from(is_leaf)])
}

impl BulkTree {
    /// All its leaves must be of these rows.
    pub fn in_memory(env: &Env, rows: Rc<Block>) -> Self {
        let memory = env.budget.reserve(rows.entries().len() * size_of::<u32>());
        let order = alloc::with_capacity(rows.entries().len());
        Self::Memory { rows, order, children: Vec::new(), memory }
    }

    pub fn on_disk(env: &Env) -> Self {
        Self::Disk(env.files.create())
    }

    /// Stores the leaves, and full nodes above each run of them. Returns the root of those nodes.
    pub fn pack(&mut self, env: &Env, leaves: impl Iterator<Item = Leaf>) -> Downlink {
        // Each level has one unfinished node.
        let mut levels = vec![Vec::new()];
        for leaf in leaves {
            env.interrupts.check();
            let child = self.add_leaf(&leaf);
            self.add_to_level(&mut levels, 0, child);
        }
        let mut level = 0;
        while level + 1 < levels.len() || levels[level].len() > 1 {
            self.close_level(&mut levels, level);
            level += 1;
        }
        levels[level].first().copied().unwrap_or(NO_ROWS)
    }

    fn add_to_level(&mut self, levels: &mut Vec<Vec<Downlink>>, level: usize, child: Downlink) {
        if level == levels.len() {
            levels.push(Vec::new());
        }
        if levels[level].len() == FAN_OUT {
            self.close_level(levels, level);
        }
        levels[level].push(child);
    }

    fn close_level(&mut self, levels: &mut Vec<Vec<Downlink>>, level: usize) {
        let parent = self.add_inner(&std::mem::take(&mut levels[level]));
        self.add_to_level(levels, level + 1, parent);
    }

    fn add_leaf(&mut self, leaf: &Leaf) -> Downlink {
        let (start, len) = match self {
            Self::Memory { order, .. } => {
                order.extend_from_slice(&leaf.selected);
                ((order.len() - leaf.selected.len()) as u64, leaf.selected.len())
            }
            Self::Disk(file) => {
                let mut words = Vec::new();
                for &at in &leaf.selected {
                    let record = leaf.rows.record(leaf.rows.entries()[at as usize].row);
                    words.checked_reserve(record.words().len());
                    words.extend_from_slice(record.words());
                }
                (file.append(&words), words.len())
            }
        };
        Downlink { bbox: leaf.extent(), node: node_ref(start, len, true) }
    }

    /// Stores a node with these children, which may be of any height.
    pub fn add_inner(&mut self, node: &[Downlink]) -> Downlink {
        let bbox = BBox::union_of(node.iter().map(|child| child.bbox));
        let (start, len) = match self {
            _ if bbox.is_empty() => return NO_ROWS,
            Self::Memory { children, memory, .. } => {
                memory.resize(memory.bytes() + size_of_val(node));
                node.iter().for_each(|&child| children.checked_push(child));
                ((children.len() - node.len()) as u64, node.len())
            }
            Self::Disk(file) => (file.append(bytemuck::cast_slice(node)), size_of_val(node) / 8),
        };
        Downlink { bbox, node: node_ref(start, len, false) }
    }

    /// The entries of the node that meet `window`.
    pub fn read(&self, env: &Env, NodeRef([start, size]): NodeRef, window: &BBox) -> View {
        let (len, is_leaf) = (size >> 1, size & 1 == 1);
        let range = start as usize..(start + len) as usize;
        let inner = |children: &[Downlink]| {
            View::Inner(children.iter().filter(|child| child.bbox.meets(window)).copied().collect())
        };
        match self {
            Self::Memory { rows, order, .. } if is_leaf => {
                let meets = |&at: &u32| rows.entries()[at as usize].bbox.meets(window);
                let selected = order[range].iter().copied().filter(meets).collect();
                View::Leaf(Leaf { rows: Rc::clone(rows), selected })
            }
            Self::Memory { children, .. } => inner(&children[range]),
            Self::Disk(file) if is_leaf => {
                let (words, mut block) = (file.read(start, len), BlockBuilder::new(env));
                for record in Record::all(&words).filter(|record| record.bbox().meets(window)) {
                    block.push(record);
                }
                View::Leaf(Leaf::whole(block.finish()))
            }
            Self::Disk(file) => inner(bytemuck::cast_slice(&file.read(start, len))),
        }
    }
}
