//! An R-tree that is packed bottom-up from rows in Hilbert order, in memory or on disk.

use std::rc::Rc;

use crate::algorithms::parts::sort::{self, spare_memory};
use crate::geometry::BBox;
use crate::index::table::{Child, NodeRef};
use crate::index::{Grid, hilbert};
use crate::storage::{
    Block, BlockBuilder, Env, Record, Reservation, Sample, SpillFile, Tape, TapeReader,
};
use crate::{Grow, alloc};

const FAN_OUT: usize = 32;
const ROWS_PER_LEAF: usize = 128;

/// The share of memory for a leaf that is read from disk, in percent.
const LEAF_SHARE: usize = 8;

/// The entries of a node that meet a window.
pub enum View {
    Inner(Vec<Child>),
    /// Some entries of a block.
    Leaf(Rc<Block>, Vec<u32>),
}

impl View {
    pub fn whole(block: Rc<Block>) -> Self {
        let selected = (0..block.entries().len() as u32).collect();
        Self::Leaf(block, selected)
    }

    pub fn is_empty(&self) -> bool {
        match self {
            Self::Inner(children) => children.is_empty(),
            Self::Leaf(_, selected) => selected.is_empty(),
        }
    }
}

enum Store {
    /// A leaf is a range of `order`, and an inner node one of `children`.
    Memory { rows: Rc<Block>, order: Vec<u32>, children: Vec<Child>, _memory: Reservation },
    /// A node is a range of words in the file.
    Disk(Rc<SpillFile>),
}

fn node_ref(start: u64, len: usize, is_leaf: bool) -> NodeRef {
    NodeRef([start, (len as u64) << 1 | u64::from(is_leaf)])
}

/// Holds the one unfinished node of each level.
struct Packer<S> {
    levels: Vec<Vec<Child>>,
    store: S,
}

impl<S: FnMut(&[Child]) -> NodeRef> Packer<S> {
    fn add(&mut self, level: usize, child: Child) {
        if level == self.levels.len() {
            self.levels.push(Vec::new());
        }
        if self.levels[level].len() == FAN_OUT {
            self.close(level);
        }
        self.levels[level].push(child);
    }

    fn close(&mut self, level: usize) {
        let children = std::mem::take(&mut self.levels[level]);
        let bbox = children.iter().fold(BBox::EMPTY, |all, child| all.union(&child.bbox));
        let node = (self.store)(&children);
        self.add(level + 1, Child { bbox, node });
    }

    fn into_root(mut self) -> Child {
        let mut level = 0;
        while level + 1 < self.levels.len()
            || self.levels.get(level).is_some_and(|top| top.len() > 1)
        {
            self.close(level);
            level += 1;
        }
        let nothing = Child { bbox: BBox::EMPTY, node: node_ref(0, 0, true) };
        self.levels.last().map_or(nothing, |top| top[0])
    }
}

pub struct BulkTree {
    pub root: Child,
    store: Store,
}

impl BulkTree {
    /// May leave out the rows that miss `window`.
    pub fn load(env: &Env, tape: Tape, sample: &Sample, window: &BBox) -> Self {
        if tape.is_in_memory() {
            return Self::in_memory(env, tape.into_block(env));
        }
        let grid = Grid::new(sample.boxes().iter());
        let position = |bbox: &BBox| {
            let [x, y] = grid.cell(bbox.center());
            hilbert::position(x, y)
        };
        Self::on_disk(env, sort::sorted(env, tape, window, spare_memory(env), position))
    }

    fn in_memory(env: &Env, rows: Rc<Block>) -> Self {
        let entries = rows.entries();
        let mut memory = env.budget.reserve(entries.len() * 16);
        let order = hilbert::order(entries, env.interrupts);
        let order = alloc::collect(order.iter().map(|item| item.index() as u32));
        let mut children = Vec::new();
        let store = |node: &[Child]| {
            node.iter().for_each(|&child| children.checked_push(child));
            node_ref((children.len() - node.len()) as u64, node.len(), false)
        };
        let mut packer = Packer { levels: Vec::new(), store };
        for (number, leaf) in order.chunks(ROWS_PER_LEAF).enumerate() {
            env.interrupts.check();
            let bbox =
                leaf.iter().fold(BBox::EMPTY, |all, &at| all.union(&entries[at as usize].bbox));
            let node = node_ref((number * ROWS_PER_LEAF) as u64, leaf.len(), true);
            packer.add(0, Child { bbox, node });
        }
        let root = packer.into_root();
        memory.resize(size_of_val(&order[..]) + size_of_val(&children[..]));
        Self { root, store: Store::Memory { rows, order, children, _memory: memory } }
    }

    fn on_disk(env: &Env, sorted: Tape) -> Self {
        let file = env.files.create();
        let write = |words: &[u64], is_leaf| node_ref(file.append(words), words.len(), is_leaf);
        let store = |node: &[Child]| write(bytemuck::cast_slice(node), false);
        let mut packer = Packer { levels: Vec::new(), store };
        let most_weight = env.budget.percent(LEAF_SHARE).min(64 << 10);
        let (mut reader, mut words) = (TapeReader::new(sorted), Vec::new());
        while reader.peek(env).is_some() {
            let (mut bbox, mut rows, mut weight) = (BBox::EMPTY, 0, 0);
            words.clear();
            while let Some(record) = reader.peek(env)
                && (rows == 0 || rows < ROWS_PER_LEAF && weight + record.weight() <= most_weight)
            {
                words.checked_reserve(record.words().len());
                words.extend_from_slice(record.words());
                (bbox, rows, weight) =
                    (bbox.union(&record.bbox()), rows + 1, weight + record.weight());
                reader.advance();
            }
            packer.add(0, Child { bbox, node: write(&words, true) });
        }
        Self { root: packer.into_root(), store: Store::Disk(file) }
    }

    /// The entries of the node that meet `window`.
    pub fn read(&self, env: &Env, NodeRef([start, size]): NodeRef, window: &BBox) -> View {
        let (len, is_leaf) = (size >> 1, size & 1 == 1);
        let range = start as usize..(start + len) as usize;
        let inner = |children: &[Child]| {
            View::Inner(children.iter().filter(|child| child.bbox.meets(window)).copied().collect())
        };
        match &self.store {
            Store::Memory { rows, order, .. } if is_leaf => {
                let meets = |&at: &u32| rows.entries()[at as usize].bbox.meets(window);
                View::Leaf(Rc::clone(rows), order[range].iter().copied().filter(meets).collect())
            }
            Store::Memory { children, .. } => inner(&children[range]),
            Store::Disk(file) if is_leaf => {
                let (words, mut block) = (file.read(start, len), BlockBuilder::new(env));
                for record in Record::all(&words).filter(|record| record.bbox().meets(window)) {
                    block.push(record);
                }
                View::whole(block.finish())
            }
            Store::Disk(file) => inner(bytemuck::cast_slice(&file.read(start, len))),
        }
    }
}
