//! A sequence of records, wherever they lie.

use std::rc::Rc;

use bytemuck::{Pod, Zeroable};

use super::page::Page;
use super::{Block, INDEX_BYTES_PER_ROW, Record, SpillFile, TapeReader};
use crate::alloc::{self, Grow};
use crate::bbox::BBox;
use crate::env::Env;
use crate::team::{Message, SharedRange, take};

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Summary {
    pub rows: u64,
    pub record_bytes: u64,
    pub shape_bytes: u64,
    pub extent: BBox,
}

impl Default for Summary {
    fn default() -> Self {
        Self { extent: BBox::EMPTY, ..Self::zeroed() }
    }
}

impl Summary {
    /// The sum of `Record::weight`.
    #[inline]
    pub fn weight(&self) -> usize {
        (self.record_bytes + self.shape_bytes) as usize + self.rows as usize * INDEX_BYTES_PER_ROW
    }

    #[inline]
    pub(super) fn add(&mut self, record: Record<'_>) {
        self.merge(&Self {
            rows: 1,
            record_bytes: size_of_val(record.words()) as u64,
            shape_bytes: record.shape_bytes() as u64,
            extent: record.bbox(),
        });
    }

    #[inline]
    pub fn merge(&mut self, other: &Self) {
        self.rows += other.rows;
        self.record_bytes += other.record_bytes;
        self.shape_bytes += other.shape_bytes;
        self.extent = self.extent.union(&other.extent);
    }
}

/// A range of words in a file.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Extent {
    pub at: u64,
    pub words: u64,
}

/// Ends every page on disk. Since pages name their successors, a tape of any length takes
/// the same few words of memory.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Trailer {
    pub used_words: u64,
    pub next: Extent,
}

pub(super) const TRAILER_WORDS: usize = size_of::<Trailer>() / 8;

/// Linked pages on disk. The last one is cut short, which its predecessor could not know.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Chain {
    pub first: Extent,
    pub last: Extent,
}

#[derive(Clone)]
pub(super) enum Piece {
    Page(Rc<Page>),
    Chain(Rc<SpillFile>, Chain),
}

/// Cloning a tape copies no records.
#[derive(Clone, Default)]
pub struct Tape {
    pub(super) pieces: Vec<Piece>,
    pub(super) summary: Summary,
}

/// Stands for a file's name in the description of a page in shared memory.
const NO_FILE: u64 = u64::MAX;

impl Tape {
    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    pub fn weight(&self) -> usize {
        self.summary.weight()
    }

    pub fn is_in_memory(&self) -> bool {
        self.pieces.iter().all(|piece| matches!(piece, Piece::Page(_)))
    }

    pub fn append(&mut self, other: Self) {
        other.pieces.into_iter().for_each(|piece| self.pieces.checked_push(piece));
        self.summary.merge(&other.summary);
    }

    pub fn reader(&self) -> TapeReader {
        TapeReader::new(self.clone())
    }

    /// Loads the whole tape.
    pub fn into_block(self, env: &Env) -> Rc<Block> {
        TapeReader::new(self)
            .next_block(env, usize::MAX)
            .unwrap_or_else(|| Rc::new(Block::empty(env)))
    }

    pub fn for_each(&self, env: &Env, mut visit: impl FnMut(Record<'_>)) {
        let mut reader = self.reader();
        while let Some(record) = reader.peek(env) {
            visit(record);
            reader.advance();
        }
    }

    /// Drops a tape that has no clone and was never sent, and frees its shared memory.
    pub fn discard(self, env: &Env) {
        for piece in self.pieces {
            if let (Piece::Page(page), Some(team)) = (piece, &env.team) {
                page.shared.inspect(|&range| team.free(range));
            }
        }
    }

    /// Describes a tape in shared memory or in shared files to the team.
    pub fn send(&self, message: &mut Message) {
        message.put(self.summary);
        message.put(self.pieces.len() as u64);
        for piece in &self.pieces {
            match piece {
                Piece::Page(page) => {
                    message.put(NO_FILE);
                    message.put(page.shared.expect("only shared pages are sent"));
                }
                Piece::Chain(file, chain) => {
                    message.put(file.name());
                    message.put(*chain);
                }
            }
        }
    }

    pub fn receive(env: &Env, message: &mut &[u64]) -> Self {
        let team = env.team.as_deref().expect("only a team sends tapes");
        let summary = take(message);
        let pieces = (0..take::<u64>(message)).map(|_| match take(message) {
            NO_FILE => Piece::Page(Page::shared(team, take::<SharedRange>(message), None)),
            name => Piece::Chain(env.files.open(name), take(message)),
        });
        Self { pieces: alloc::collect(pieces), summary }
    }
}
