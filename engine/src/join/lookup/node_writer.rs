//! The nodes of a tree on disk, and how they are written.
//!
//! A node is a word for its length, and then records. A leaf has rows. Any other node has a *link*
//! to each child: a record with the union of the child's boxes and keys, whose id is the child's
//! position. As links are records, the code that packs and searches rows serves every level.
//!
//! A *position* counts the words of the file. Nodes start at multiples of `NODE_WORDS` and records
//! never do, so a position tells which it is, and in which node a record lies.

use std::rc::Rc;

use crate::alloc;
use crate::geometry::{BBox, Keys};
use crate::index::KeyTree;
use crate::storage::{Env, Record, RecordBuf, Reservation, SpillFile, Tape, TapeWriter};

/// Copying so many words from the kernel takes about as long as the system call itself. Only a node
/// of one record can be longer.
pub const NODE_WORDS: usize = 256;
pub const NODE_BYTES: usize = NODE_WORDS * size_of::<u64>();

/// The words from the start of a node to the next, if its records have so many.
pub fn node_span(record_words: usize) -> usize {
    (1 + record_words).next_multiple_of(NODE_WORDS)
}

/// Each method gives None if the files have no room for it within `disk_allowance`.
pub struct NodeWriter<'a> {
    env: &'a Env,
    has_keys: bool,
    disk_allowance: u64,
    file: Rc<SpillFile>,
    /// The position of the next node, and the words before it that are not in the file yet.
    end: u64,
    unwritten: Vec<u64>,
    /// The records of the node that is being filled.
    open: Vec<u64>,
    link: RecordBuf,
    links: TapeWriter,
    _memory: Reservation,
}

impl<'a> NodeWriter<'a> {
    pub fn new(env: &'a Env, has_keys: bool, disk_allowance: u64) -> Self {
        let buffer_words = (1 << env.page_bytes().ilog2()).max(NODE_BYTES) / size_of::<u64>();
        Self {
            env,
            has_keys,
            disk_allowance,
            file: env.files.create(),
            end: 0,
            unwritten: alloc::with_capacity(buffer_words),
            open: Vec::with_capacity(NODE_WORDS),
            link: RecordBuf::default(),
            links: TapeWriter::in_own_file(env),
            _memory: env.budget.reserve(buffer_words * size_of::<u64>() + NODE_BYTES),
        }
    }

    pub fn end(&self) -> u64 {
        self.end
    }

    /// Tapes count a page when they open it, so a check after each record fails before the write.
    pub fn check_room(&self, further_bytes: u64) -> Option<()> {
        (self.env.files.bytes() + further_bytes <= self.disk_allowance).then_some(())
    }

    /// Adds a record to the open node, or to a new one if that is full.
    pub fn push(&mut self, record: Record<'_>) -> Option<()> {
        if self.open.len() + record.words().len() >= NODE_WORDS {
            self.close_node()?;
        }
        self.open.extend_from_slice(record.words());
        Some(())
    }

    pub fn close_node(&mut self) -> Option<()> {
        let mut records = std::mem::take(&mut self.open);
        if !records.is_empty() {
            self.write_node(&records)?;
        }
        records.clear();
        self.open = records;
        Some(())
    }

    /// Writes a node of just these records.
    pub fn write_node(&mut self, records: &[u64]) -> Option<()> {
        self.write_link(records)?;
        let span = node_span(records.len());
        self.end += span as u64;
        self.write(&[records.len() as u64])?;
        self.write(records)?;
        self.write(&[0; NODE_WORDS][..span - 1 - records.len()])
    }

    /// The links to the nodes that have been written since the last call.
    pub fn finish_level(&mut self) -> Tape {
        std::mem::replace(&mut self.links, TapeWriter::in_own_file(self.env)).finish(self.env)
    }

    /// There must be room for `spare_bytes` beside the file.
    pub fn finish(mut self, spare_bytes: u64) -> Option<Rc<SpillFile>> {
        self.flush()?;
        self.check_room(spare_bytes)?;
        Some(self.file)
    }

    fn write_link(&mut self, records: &[u64]) -> Option<()> {
        let bbox = BBox::union_of(Record::all(records).map(Record::bbox));
        if self.has_keys {
            let keys = Record::all(records).fold(Keys::NONE, |all, it| all.union(&it.keys()));
            self.link.start(bbox, KeyTree::EXTRA_ROW_BYTES, 0);
            self.link.append(bytemuck::bytes_of(&keys));
        } else {
            self.link.start(bbox, 0, 0);
        }
        self.link.set_id(self.end);
        self.links.push(self.env, self.link.record());
        self.check_room(0)
    }

    fn write(&mut self, mut words: &[u64]) -> Option<()> {
        loop {
            let room = self.unwritten.capacity() - self.unwritten.len();
            let (fitting, rest) = words.split_at(room.min(words.len()));
            self.unwritten.extend_from_slice(fitting);
            if rest.is_empty() {
                return Some(());
            }
            self.flush()?;
            words = rest;
        }
    }

    fn flush(&mut self) -> Option<()> {
        self.env.interrupts.check();
        self.check_room(size_of_val(&self.unwritten[..]) as u64)?;
        self.file.append(&self.unwritten);
        self.unwritten.clear();
        Some(())
    }
}
