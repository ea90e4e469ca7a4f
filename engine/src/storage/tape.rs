//! A sequence of records, wherever they lie.

use std::rc::Rc;

use bytemuck::{Pod, Zeroable};

use super::chain::{FileRange, PageChain};
use super::page::Page;
use super::{Env, INDEX_BYTES_PER_ROW, Message, Record, SharedRange, SpillFile, take};
use crate::geometry::BBox;
use crate::{Grow, alloc};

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
    pub fn weight(&self) -> usize {
        (self.record_bytes + self.shape_bytes) as usize + self.rows as usize * INDEX_BYTES_PER_ROW
    }

    pub(crate) fn add(&mut self, record: Record<'_>) {
        self.merge(&Self {
            rows: 1,
            record_bytes: size_of_val(record.words()) as u64,
            shape_bytes: record.shape_bytes() as u64,
            extent: record.bbox(),
        });
    }

    pub fn merge(&mut self, other: &Self) {
        self.rows += other.rows;
        self.record_bytes += other.record_bytes;
        self.shape_bytes += other.shape_bytes;
        self.extent = self.extent.union(&other.extent);
    }
}

#[derive(Clone)]
pub(super) enum Segment {
    Page(Rc<Page>),
    /// With some of its extents, if this process wrote it.
    PageChain(Rc<SpillFile>, PageChain, Box<[FileRange]>),
}

/// Cloning a tape copies no records.
#[derive(Clone, Default)]
pub struct Tape {
    pub(super) segments: Vec<Segment>,
    pub(super) summary: Summary,
}

/// Stands for a file's name in the description of a page in shared memory.
const NO_FILE: u64 = u64::MAX;

impl Tape {
    /// About what a tape on disk takes in memory.
    pub const HANDLE_BYTES: usize = size_of::<Self>() + 48;

    pub fn summary(&self) -> &Summary {
        &self.summary
    }

    pub fn weight(&self) -> usize {
        self.summary.weight()
    }

    pub fn is_in_memory(&self) -> bool {
        self.segments.iter().all(|segment| matches!(segment, Segment::Page(_)))
    }

    pub(super) fn pages(&self) -> impl Iterator<Item = &Rc<Page>> {
        self.segments.iter().filter_map(|segment| match segment {
            Segment::Page(page) => Some(page),
            Segment::PageChain(..) => None,
        })
    }

    /// Asks the disk for rows that will be read soon.
    pub fn prefetch(&self) {
        for segment in &self.segments {
            if let Segment::PageChain(file, _, extents) = segment {
                extents.iter().for_each(|it| file.prefetch(it.at, it.words));
            }
        }
    }

    pub fn append(&mut self, other: Self) {
        other.segments.into_iter().for_each(|segment| self.segments.checked_push(segment));
        self.summary.merge(&other.summary);
    }

    /// Drops a tape that has no clone and was never sent, and frees its shared memory.
    pub fn discard(self, env: &Env) {
        for segment in self.segments {
            if let Segment::Page(page) = segment
                && let Some((group, range)) = env.parallel.as_ref().zip(page.shared)
            {
                drop(page);
                group.free(range);
            }
        }
    }

    /// Describes a tape in shared memory or in shared files to the parallel group.
    pub fn send(&self, message: &mut Message) {
        message.put(self.summary);
        message.put(self.segments.len() as u64);
        for segment in &self.segments {
            match segment {
                Segment::Page(page) => {
                    message.put(NO_FILE);
                    message.put(page.shared.expect("only shared pages are sent"));
                }
                Segment::PageChain(file, chain, _) => {
                    message.put(file.name());
                    message.put(*chain);
                }
            }
        }
    }

    pub fn receive(env: &Env, message: &mut &[u64]) -> Self {
        let group = env.parallel.as_deref().expect("only a group sends tapes");
        let summary = take(message);
        let segments = (0..take::<u64>(message)).map(|_| match take(message) {
            NO_FILE => Segment::Page(Page::shared(group, take::<SharedRange>(message), None)),
            name => Segment::PageChain(env.files.open(name), take(message), Box::default()),
        });
        Self { segments: alloc::collect(segments), summary }
    }
}
