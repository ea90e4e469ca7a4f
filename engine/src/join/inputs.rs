//! The inputs as an algorithm sees them.
//!
//! An algorithm reads a side in one of three ways, and each way the join can find the rows without
//! a match afterwards. A *spooled* side is stored whole, and stays until the end if it is preserved.
//! A *streamed* side comes in blocks, each of which the algorithm completes before the next.
//! An *indexed* side comes as keys.

use std::rc::Rc;

use super::flags::{self, Flags};
use super::{JoinKind, OpenIndex, Spool};
use crate::env::Env;
use crate::index::table::TableIndex;
use crate::side::{Both, Side};
use crate::storage::{Block, BlockBuilder, Record, RecordBuf, RowRef, Tape};

/// The rows of one side; in a team, this member's share of them.
pub trait Source {
    /// Writes the next row into `row`, or returns false at the end.
    fn next(&mut self, row: &mut RecordBuf) -> bool;

    /// An index on the rows of all members, which the algorithm may read in place of the source.
    fn index(&self) -> Option<Rc<dyn TableIndex>> {
        None
    }
}

/// `None` has no rows.
impl<S: Source> Source for Option<S> {
    #[inline]
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        self.as_mut().is_some_and(|source| source.next(row))
    }

    fn index(&self) -> Option<Rc<dyn TableIndex>> {
        self.as_ref()?.index()
    }
}

pub(super) struct Input {
    /// None after the last row.
    pub source: Option<Box<dyn Source>>,
    /// Set if the algorithm reads the side through its index.
    pub index: Option<OpenIndex>,
    row: RecordBuf,
    next_id: u64,
    keeps_empty: bool,
    pub flags: Flags,
    /// All rows of a side that is spooled and preserved.
    pub kept: Option<Tape>,
}

impl Input {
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

pub struct Inputs {
    pub env: Rc<Env>,
    pub(super) kind: JoinKind,
    pub(super) sides: Both<Input>,
}

impl Inputs {
    pub(super) fn new(env: Rc<Env>, kind: JoinKind, sources: Both<Box<dyn Source>>) -> Self {
        let mut sources = sources.map(Some);
        let sides = Both::from_fn(|side| Input {
            source: sources[side].take(),
            index: None,
            row: RecordBuf::default(),
            next_id: flags::row_id(env.member(), 0),
            keeps_empty: kind.preserves(side),
            flags: Flags::Untracked,
            kept: None,
        });
        Self { env, kind, sides }
    }

    /// For an algorithm that wants the rows without a box too, and makes its own result.
    pub(crate) fn keeping_all(env: Rc<Env>, sources: Both<Box<dyn Source>>) -> Self {
        let mut inputs = Self::new(env, JoinKind::Inner, sources);
        inputs.sides.0.iter_mut().for_each(|input| input.keeps_empty = true);
        inputs
    }

    /// Stores the whole side: in memory if that takes at most `allowance`, or else on disk.
    pub fn spool(&mut self, side: Side, allowance: usize) -> Spool {
        let input = &mut self.sides[side];
        let spool = Spool::read(&self.env, input, allowance, self.kind.tracks(side));
        input.kept = self.kind.preserves(side).then(|| spool.all.clone());
        spool
    }

    /// The next rows of the side, until they weigh `weight`.
    pub fn stream(&mut self, side: Side, weight: usize) -> Option<Rc<Block>> {
        let input = &mut self.sides[side];
        let first_id = input.next_id;
        let block = input.next_block(&self.env, weight);
        if self.kind.tracks(side) {
            input.flags = Flags::private(&self.env, first_id, input.next_id - first_id);
        }
        block
    }

    /// Says that no row of the side can have a match, so that it need not be read for that.
    pub fn skip_unless_needed(&mut self, side: Side) {
        if !self.kind.preserves(side) {
            self.sides[side].source = None;
        }
    }

    /// Whether any row of the side can become retired.
    #[inline]
    pub fn retires(&self, side: Side) -> bool {
        self.kind.retires(side)
    }

    /// Whether the row needs no more candidates.
    #[inline(always)]
    pub fn is_retired(&self, side: Side, block: &Block, row: RowRef) -> bool {
        self.retires(side) && self.sides[side].flags.is_set(block.record(row).id())
    }

    /// The same for a row on a tape.
    #[inline]
    pub fn has_retired(&self, side: Side, record: Record<'_>) -> bool {
        self.retires(side) && self.sides[side].flags.is_set(record.id())
    }
}
