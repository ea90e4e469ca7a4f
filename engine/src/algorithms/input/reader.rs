//! Reads one side from its source, numbers the rows, and holds what the join keeps for that side.

use std::rc::Rc;

use super::flags::Flags;
use super::open_index::OpenIndex;
use super::source::Source;
use crate::storage::{Block, BlockBuilder, Env, Record, RecordBuf, Tape};

pub struct SideReader {
    /// The source is dropped after its last row.
    pub source: Option<Box<dyn Source>>,
    /// Set if the algorithm reads the side through its index.
    pub index: Option<OpenIndex>,
    pub(super) row: RecordBuf,
    pub(super) next_id: u64,
    pub(super) keeps_empty: bool,
    pub flags: Flags,
    /// All rows of a side that is spooled and preserved.
    pub kept: Option<Tape>,
}

impl SideReader {
    /// Skips the rows that can be in no result.
    #[inline(always)]
    pub fn next(&mut self) -> Option<Record<'_>> {
        while self.source.as_mut()?.next(&mut self.row) {
            if self.keeps_empty || !self.row.record().bbox().is_empty() {
                if self.index.is_none() {
                    self.row.set_id(self.next_id);
                }
                self.next_id += 1;
                return Some(self.row.record());
            }
        }
        (self.source, self.row) = (None, RecordBuf::default());
        None
    }

    /// The first of `count` ids that no row will get otherwise.
    pub fn reserve_ids(&mut self, count: u64) -> u64 {
        self.next_id += count;
        self.next_id - count
    }

    /// The latest row, with another id.
    #[inline]
    pub fn renumber(&mut self, id: u64) -> Record<'_> {
        self.row.set_id(id);
        self.row.record()
    }

    pub fn next_block(&mut self, env: &Env, weight: usize) -> Option<Rc<Block>> {
        let mut block = BlockBuilder::new(env);
        while block.weight() < weight
            && let Some(record) = self.next()
        {
            block.push(record);
        }
        (block.weight() > 0).then(|| block.finish())
    }
}
