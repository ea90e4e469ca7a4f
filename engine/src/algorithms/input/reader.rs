//! Reads one side from its source, numbers the rows, and holds what the join keeps for that side.

use std::ops::Range;
use std::rc::Rc;

use super::flags::MatchFlags;
use super::{OpenIndex, Source};
use crate::index::Prefilter;
use crate::storage::{Block, BlockBuilder, Env, Record, RecordBuf, Tape};

/// A row that the prefilter has stopped counts as this heavy, which is about the least for a row.
const STOPPED_ROW_WEIGHT: usize = 128;

/// What the join type asks of one side.
#[derive(Clone, Copy, Default)]
pub struct Demands {
    /// The rows without a match are in the result.
    pub preserves: bool,
    /// A row needs no candidates after its first match.
    pub retires: bool,
}

#[derive(Default)]
pub struct SideReader {
    pub(super) demands: Demands,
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
    /// Drops rows that cannot match before they are copied. A preserved side has none.
    pub prefilter: Option<Prefilter>,
    pub flags: MatchFlags,
    /// All rows of a side that is spooled and preserved.
    pub kept: Option<Tape>,
}

impl SideReader {
    pub(super) fn new(source: Option<Box<dyn Source>>, next_id: u64, demands: Demands) -> Self {
        Self { demands, source, next_id, keeps_empty: demands.preserves, ..Self::default() }
    }

    /// Whether the side needs match flags.
    pub(super) fn is_tracked(&self) -> bool {
        self.demands.preserves || self.demands.retires
    }

    /// Replaces the match flags, if the side needs any, by cleared ones for these ids.
    pub(super) fn track(&mut self, env: &Env, ids: Range<u64>) {
        if self.is_tracked() {
            self.flags = MatchFlags::private(env, ids.start, ids.end - ids.start);
        }
    }

    /// Like `track` for all rows so far, but the flags that are set stay so.
    pub(super) fn track_all(&mut self, env: &Env) {
        if self.is_tracked() {
            self.flags.extend(env, self.next_id);
        }
    }

    /// Skips the rows that can be in no result.
    #[inline(always)]
    pub fn next(&mut self) -> Option<Record<'_>> {
        loop {
            if self.is_run_over() {
                self.read_run()?;
            } else if self.advance().is_some() {
                return Some(self.run.record_at(self.latest));
            }
        }
    }

    #[inline(always)]
    fn is_run_over(&self) -> bool {
        self.unread.is_empty() || self.source.is_none()
    }

    /// Steps over a row of the run. Unless it is to be skipped, numbers it and gives its weight.
    #[inline(always)]
    fn advance(&mut self) -> Option<usize> {
        self.latest = self.unread.start;
        let record = self.run.record_at(self.latest);
        self.unread.start += record.words().len();
        let weight = (self.keeps_empty || !record.bbox().is_empty()).then_some(record.weight())?;
        if self.index.is_none() {
            self.run.set_id_at(self.latest, self.next_id);
        }
        self.next_id += 1;
        Some(weight)
    }

    /// A row of an indexed side has its address for an id, which a source gives only row by row.
    fn read_run(&mut self) -> Option<()> {
        let (source, run, prefilter) =
            (self.source.as_mut()?, &mut self.run, self.prefilter.as_ref());
        let end = match self.index {
            None => source.next_run(run, prefilter),
            Some(_) => source.next(run).then(|| run.record().words().len()),
        };
        let Some(end) = end else {
            (self.source, self.run, self.unread) = Default::default();
            return None;
        };
        let first = run.record();
        let is_stopped = prefilter.is_some_and(|it| !it.passes(&first.bbox()));
        self.unread = if is_stopped { first.words().len() } else { 0 }..end;
        Some(())
    }

    /// Makes `next` return the latest row again.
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
    pub fn renumber(&mut self, id: u64) -> Record<'_> {
        self.run.set_id_at(self.latest, id);
        self.run.record_at(self.latest)
    }

    /// How many rows the prefilter has stopped.
    fn stopped(&self) -> usize {
        self.prefilter.as_ref().map_or(0, Prefilter::stopped)
    }

    /// Reads rows until they weigh `weight`. Those that the prefilter stops count too, or a few
    /// rare matches would be held back until the block is full.
    pub fn next_block(&mut self, env: &Env, weight: usize) -> Option<Rc<Block>> {
        let (mut block, mut read) = (BlockBuilder::new(env), 0);
        while read < weight {
            if self.is_run_over() {
                let stopped = self.stopped();
                let Some(()) = self.read_run() else { break };
                read += (self.stopped() - stopped) * STOPPED_ROW_WEIGHT;
            }
            let mut taken = self.unread.start..self.unread.start;
            while read < weight
                && !self.unread.is_empty()
                && let Some(weight) = self.advance()
            {
                (read, taken.end) = (read + weight, self.unread.start);
            }
            block.push_all(self.run.words(taken));
        }
        (read > 0).then(|| block.finish())
    }
}
