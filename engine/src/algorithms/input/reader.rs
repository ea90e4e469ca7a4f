//! Reads one side from its source, numbers the rows, and holds what the join keeps for that side.

use std::ops::Range;
use std::rc::Rc;

use super::flags::Flags;
use super::open_index::OpenIndex;
use super::source::Source;
use crate::geometry::BBox;
use crate::storage::{Block, BlockBuilder, Env, Record, RecordBuf, Tape};

pub struct SideReader {
    /// The source is dropped after its last row.
    pub source: Option<Box<dyn Source>>,
    /// Set if the algorithm reads the side through its index.
    pub index: Option<OpenIndex>,
    run: RecordBuf,
    /// Where the latest row of the run starts, and the words of those after it.
    latest: usize,
    unread: Range<usize>,
    pub(super) next_id: u64,
    pub(super) keeps_empty: bool,
    /// A streamed row that misses this box is not stored.
    pub(super) window: Option<BBox>,
    pub flags: Flags,
    /// All rows of a side that is spooled and preserved.
    pub kept: Option<Tape>,
}

impl SideReader {
    pub(super) fn new(source: Option<Box<dyn Source>>, first_id: u64, keeps_empty: bool) -> Self {
        let (index, run, latest, unread, kept) = Default::default();
        Self {
            source,
            index,
            run,
            latest,
            unread,
            next_id: first_id,
            keeps_empty,
            window: None,
            flags: Flags::Untracked,
            kept,
        }
    }

    /// Skips the rows that can be in no result.
    #[inline(always)]
    pub fn next(&mut self) -> Option<Record<'_>> {
        loop {
            if self.unread.is_empty() || self.source.is_none() {
                self.read_run()?;
            }
            self.latest = self.unread.start;
            let record = self.run.record_at(self.latest);
            self.unread.start += record.words().len();
            if self.keeps_empty || !record.bbox().is_empty() {
                if self.index.is_none() {
                    self.run.set_id_at(self.latest, self.next_id);
                }
                self.next_id += 1;
                return Some(self.run.record_at(self.latest));
            }
        }
    }

    /// A row of an indexed side has its address for an id, which a source gives only row by row.
    #[inline]
    fn read_run(&mut self) -> Option<()> {
        let (source, run) = (self.source.as_mut()?, &mut self.run);
        let end = match self.index {
            None => source.next_run(run),
            Some(_) => source.next(run).then(|| run.record().words().len()),
        };
        if end.is_none() {
            (self.source, self.run) = (None, RecordBuf::default());
        }
        self.unread = 0..end?;
        Some(())
    }

    /// Has the latest row come once more.
    pub(super) fn put_back(&mut self) {
        self.unread.start = self.latest;
        self.next_id -= 1;
    }

    /// The first of `count` ids that no row will get otherwise.
    pub fn reserve_ids(&mut self, count: u64) -> u64 {
        self.next_id += count;
        self.next_id - count
    }

    /// The latest row, with another id.
    #[inline]
    pub fn renumber(&mut self, id: u64) -> Record<'_> {
        self.run.set_id_at(self.latest, id);
        self.run.record_at(self.latest)
    }

    /// The rows outside the window count too, so that those inside do not wait long for more.
    pub fn next_block(&mut self, env: &Env, weight: usize) -> Option<Rc<Block>> {
        let (mut block, window, mut read) = (BlockBuilder::new(env), self.window, 0);
        while read < weight
            && let Some(record) = self.next()
        {
            read += record.weight();
            if window.is_none_or(|it| it.meets(&record.bbox())) {
                block.push(record);
            }
        }
        (read > 0).then(|| block.finish())
    }
}
