//! Packing rows into a tree on disk, a level at a time.
//!
//! The records of a level are split until each part fits in memory. There a part is put in the order
//! of a `KeyTree` and cut into nodes. The links to these nodes are the records of the next level,
//! unless they are few enough to stay in memory.
//!
//! A merge sort would need one key for the whole table, and 32 bits cannot tell the rows of a city
//! apart on a map of the world. Each split follows a sample of its own part, however skewed that is.

use std::rc::Rc;

use super::node_writer::{NODE_BYTES, NODE_WORDS, NodeWriter};
use super::split::Split;
use crate::algorithms::parts::partition;
use crate::geometry::Keys;
use crate::index::{KeyTree, LANES, Slabs};
use crate::storage::{Env, Record, SpillFile, Summary, Tape, TapeReader, TapeWriter};

/// A position in the file has so many bits, which leaves room for a distance in the same word.
pub const POSITION_BITS: u32 = 37;

#[derive(Clone, Copy)]
pub struct Limits {
    pub memory: usize,
    disk: u64,
}

impl Limits {
    pub fn new(memory: usize, disk: u64) -> Self {
        // With room for only a few links, a level would be no smaller than the one below it.
        let least_memory = 8 * NODE_BYTES;
        let most_disk = (size_of::<u64>() as u64) << POSITION_BITS;
        Self { memory: memory.max(least_memory), disk: disk.min(most_disk) }
    }

    /// The most that records may weigh to be loaded together, as a part or as the top of the tree.
    fn block_weight(&self) -> usize {
        self.memory / 2
    }
}

pub struct StoredTree {
    pub file: Rc<SpillFile>,
    /// The leaves come first in the file, and end at this position.
    pub leaves_end: u64,
    /// The links to the nodes that have no parent.
    pub top: Tape,
    pub rows: Summary,
    pub longest_row_bytes: usize,
    pub limits: Limits,
    /// If the rows have keys: those of the searches that it is packed for, and the rows' slabs.
    pub typical: Option<Keys>,
    pub slabs: Option<Slabs>,
}

/// Each method gives None if the files would outgrow their limit.
pub struct Packer<'a> {
    levels: LevelWriter<'a>,
    /// The rows that will share their leaves.
    short_rows: TapeWriter,
    long_rows: Summary,
    longest_row_bytes: usize,
}

impl<'a> Packer<'a> {
    pub fn new(env: &'a Env, limits: Limits, typical: Option<Keys>) -> Self {
        let nodes = NodeWriter::new(env, typical.is_some(), limits.disk);
        Self {
            levels: LevelWriter { env, limits, typical, nodes },
            short_rows: TapeWriter::in_own_file(env),
            long_rows: Summary::default(),
            longest_row_bytes: 0,
        }
    }

    pub fn push(&mut self, row: Record<'_>) -> Option<()> {
        let LevelWriter { env, nodes, .. } = &mut self.levels;
        // A row that fills most of a leaf need not find neighbours. Writing it now also keeps it
        // out of the splits, where it would swell the open page of every part.
        if row.words().len() >= NODE_WORDS / 2 {
            self.long_rows.add(row);
            self.longest_row_bytes = self.longest_row_bytes.max(size_of_val(row.words()));
            return nodes.write_node(row.words());
        }
        self.short_rows.push(env, row);
        // The rows need disk space twice, as their leaves are written while the tape still exists.
        nodes.check_room(self.short_rows.summary().record_bytes)
    }

    pub fn finish(self) -> Option<StoredTree> {
        let Self { mut levels, short_rows, long_rows, longest_row_bytes } = self;
        let LevelWriter { env, limits, typical, .. } = levels;
        let mut rows = *short_rows.summary();
        rows.merge(&long_rows);
        let short_rows = short_rows.finish(env);
        let mut slabs = levels.slabs_of(&short_rows);
        let mut top = levels.write_level(short_rows, slabs)?;
        // Long rows are first put in order on the next level, as their links.
        if long_rows.rows > rows.rows / 2 {
            slabs = levels.slabs_of(&top);
        }
        let leaves_end = levels.nodes.end();
        while top.weight() > limits.block_weight() {
            let slabs = levels.slabs_of(&top);
            top = levels.write_level(top, slabs)?;
        }
        // A search cannot give up, so there must be room for its queue to spill a word for each row.
        let queue_bytes = rows.rows * size_of::<u64>() as u64;
        let file = levels.nodes.finish(queue_bytes)?;
        Some(StoredTree { file, leaves_end, top, rows, longest_row_bytes, limits, typical, slabs })
    }
}

struct LevelWriter<'a> {
    env: &'a Env,
    limits: Limits,
    typical: Option<Keys>,
    nodes: NodeWriter<'a>,
}

impl LevelWriter<'_> {
    fn slabs_of(&self, records: &Tape) -> Option<Slabs> {
        let sample = || records.sample(self.env, |record| record.keys());
        self.typical.map(|typical| Slabs::new(&sample(), &[typical]))
    }

    /// Gives the links to the new nodes.
    fn write_level(&mut self, records: Tape, slabs: Option<Slabs>) -> Option<Tape> {
        self.write_part(records, slabs)?;
        Some(self.nodes.finish_level())
    }

    fn write_part(&mut self, records: Tape, slabs: Option<Slabs>) -> Option<()> {
        if records.weight() <= self.limits.block_weight() {
            return self.write_blocks(records);
        }
        let count = records.summary().rows;
        let parts = self.split(records, slabs)?;
        let _waiting = self.env.budget.reserve(parts.len() * Tape::HANDLE_BYTES);
        parts.into_iter().try_for_each(|part| {
            // If the split separated nothing, the records are alike, and any order will do.
            if part.summary().rows == count {
                self.write_blocks(part)
            } else {
                self.write_part(part, slabs)
            }
        })
    }

    fn split(&self, records: Tape, slabs: Option<Slabs>) -> Option<Vec<Tape>> {
        let env = self.env;
        // Parts come out uneven, so they are aimed at half of what fits.
        let wanted = 2 * records.weight().div_ceil(self.limits.block_weight());
        let parts = wanted.min(partition::max_partitions(env)).max(4);
        let split = Split::choose(env, &records, slabs, parts);
        let mut writers = TapeWriter::for_partitions(env, &env.files.create(), split.parts());
        let mut reader = TapeReader::new(records);
        while let Some(record) = reader.peek(env) {
            writers[split.part_of(record)].push(env, record);
            self.nodes.check_room(0)?;
            reader.advance();
        }
        Some(partition::finish(env, writers))
    }

    fn write_blocks(&mut self, records: Tape) -> Option<()> {
        let (env, mut reader) = (self.env, TapeReader::new(records));
        let searches = self.typical.as_ref().map(std::slice::from_ref);
        while let Some(block) = reader.next_block(env, self.limits.block_weight()) {
            for index in [KeyTree::new, KeyTree::of_boxless] {
                let tree = index(env, &block, searches);
                let mut upcoming = (LANES..tree.boxes.slots()).map(|slot| tree.boxes.row(slot));
                for slot in 0..tree.boxes.slots() {
                    upcoming.next().inspect(|&row| block.prefetch(row));
                    self.nodes.push(tree.record(slot))?;
                }
                self.nodes.close_node()?;
            }
        }
        Some(())
    }
}
