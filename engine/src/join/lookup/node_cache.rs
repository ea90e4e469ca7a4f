//! Reading the nodes of a tree on disk.
//!
//! A miss costs only a small copy from the operating system's cache, which would not pay for a
//! policy of eviction. So each node has one slot that it may be in, and takes that when it is read.

use std::rc::Rc;

use super::node_writer::{NODE_BYTES, NODE_WORDS};
use crate::alloc;
use crate::storage::{Env, Record, Reservation, SpillFile};

#[derive(Clone, Default)]
struct Slot {
    node: Option<u64>,
    words: Vec<u64>,
}

pub struct NodeCache {
    file: Rc<SpillFile>,
    /// Each has the first `NODE_WORDS` of a node.
    slots: Vec<Slot>,
    /// The record of the latest node that was too long for a slot.
    long: Slot,
    memory: Reservation,
    long_memory: Reservation,
}

impl NodeCache {
    /// Grows up to `room` bytes, but holds one node in any case, and one long record beside it.
    pub fn new(env: &Env, file: &Rc<SpillFile>, room: usize) -> Self {
        let count = (room / (NODE_BYTES + size_of::<Slot>())).max(1);
        Self {
            file: Rc::clone(file),
            memory: env.budget.reserve(count * size_of::<Slot>()),
            slots: alloc::filled(Slot::default(), count),
            long: Slot::default(),
            long_memory: env.budget.reserve(0),
        }
    }

    /// The words of the records in the node at this position.
    pub fn node(&mut self, node: u64) -> &[u64] {
        let slot = (node / NODE_WORDS as u64 % self.slots.len() as u64) as usize;
        if self.slots[slot].node != Some(node) {
            self.read(slot, node);
        }
        let length = self.slots[slot].words[0] as usize;
        if length >= NODE_WORDS {
            return self.long_record(node, length);
        }
        &self.slots[slot].words[1..=length]
    }

    /// The records of a node, each with its position.
    pub fn records(&mut self, node: u64) -> impl Iterator<Item = (Record<'_>, u64)> {
        Record::all(self.node(node)).scan(node + 1, |next, record| {
            Some((record, std::mem::replace(next, *next + record.words().len() as u64)))
        })
    }

    pub fn record(&mut self, position: u64) -> Record<'_> {
        let offset = position % NODE_WORDS as u64;
        let words = &self.node(position - offset)[offset as usize - 1..];
        Record::all(words).next().expect("a record starts at this position")
    }

    fn read(&mut self, slot: usize, node: u64) {
        let slot = &mut self.slots[slot];
        if slot.words.is_empty() {
            self.memory.resize(self.memory.bytes() + NODE_BYTES);
            slot.words = alloc::filled(0, NODE_WORDS);
        }
        self.file.read_into(node, &mut slot.words);
        slot.node = Some(node);
    }

    #[cold]
    fn long_record(&mut self, node: u64, length: usize) -> &[u64] {
        if self.long.node != Some(node) {
            // The budget may not hold two of them.
            self.long = Slot::default();
            self.long_memory.resize(length * size_of::<u64>());
            self.long = Slot { node: Some(node), words: self.file.read(node + 1, length as u64) };
        }
        &self.long.words
    }
}
