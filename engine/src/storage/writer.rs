//! Writing a tape.

use std::rc::Rc;

use super::chain::{ChainWriter, TRAILER_WORDS};
use super::page::Page;
use super::prefetch::prefetch_end;
use super::tape::Segment;
use super::{Env, MAX_PAGE_BYTES, Record, Reservation, RowRef, SpillFile, Summary, Tape, share};
use crate::{Grow, alloc};

enum Target {
    Memory,
    SharedMemory,
    Disk(ChainWriter),
}

pub struct TapeWriter {
    tape: Tape,
    target: Target,
    page_words: usize,
    open: Vec<u64>,
    /// How many words of records the open page takes; 0 before the first.
    room: usize,
    memory: Reservation,
}

impl TapeWriter {
    pub fn in_memory(env: &Env) -> Self {
        Self::new(env, Target::Memory, env.page_bytes())
    }

    /// A tape in memory that is one of many.
    pub fn in_small_pages(env: &Env, page_bytes: usize) -> Self {
        Self::new(env, Target::Memory, page_bytes)
    }

    /// A tape in memory that may be sent to the parallel group, if there is one.
    pub fn in_shared_memory(env: &Env) -> Self {
        let target = if env.parallel.is_some() { Target::SharedMemory } else { Target::Memory };
        Self::new(env, target, env.page_bytes())
    }

    /// Holds one page of `page_bytes` in memory, from the first record on.
    pub fn on_disk(env: &Env, file: &Rc<SpillFile>, page_bytes: usize) -> Self {
        Self::new(env, Target::Disk(ChainWriter::new(Rc::clone(file))), page_bytes)
    }

    /// A writer for each partition of one pass.
    pub fn for_partitions(env: &Env, file: &Rc<SpillFile>, partitions: usize) -> Vec<Self> {
        let page_bytes = Self::page_bytes_among(env, partitions, share::PARTITION_PAGES);
        alloc::collect((0..partitions).map(|_| Self::on_disk(env, file, page_bytes)))
    }

    /// The size of a page, if the open pages of so many `writers` are to take a `share` of the memory.
    pub fn page_bytes_among(env: &Env, writers: usize, share: usize) -> usize {
        (env.budget.percent(share) / writers).clamp(512, env.page_bytes())
    }

    /// A tape on disk whose file goes away with it.
    pub fn in_own_file(env: &Env) -> Self {
        Self::on_disk(env, &env.files.create(), env.page_bytes())
    }

    fn new(env: &Env, target: Target, page_bytes: usize) -> Self {
        // Whole sectors, because the kernel is slower to write parts of them.
        let page_words = (1 << page_bytes.min(MAX_PAGE_BYTES).ilog2()) / 8;
        let (tape, memory) = (Tape::default(), env.budget.reserve(0));
        Self { tape, target, page_words, open: Vec::new(), room: 0, memory }
    }

    pub fn summary(&self) -> &Summary {
        &self.tape.summary
    }

    #[inline(always)]
    pub fn push(&mut self, env: &Env, record: Record<'_>) {
        let words = record.words();
        if self.open.len() + words.len() > self.room {
            self.turn_page(env, words.len());
        }
        self.open.extend_from_slice(words);
        prefetch_end(&self.open, words.len());
        self.tape.summary.add(record);
    }

    /// Where the latest record will lie in a block of just this tape, which is in memory.
    #[inline(always)]
    pub fn place_of_latest(&self, record: Record<'_>) -> RowRef {
        RowRef::new(self.tape.segments.len(), self.open.len() - record.words().len())
    }

    pub fn finish(mut self, env: &Env) -> Tape {
        if self.open.is_empty() {
            return self.tape;
        }
        if let Target::Disk(mut chain) = self.target {
            chain.write_last_page(&mut self.open);
            self.tape.add_written(chain);
        } else {
            self.open.shrink_to_fit();
            self.keep_page(env);
        }
        self.tape
    }

    #[cold]
    fn turn_page(&mut self, env: &Env, record_words: usize) {
        env.interrupts.check();
        let page_words = self.page_words.max(record_words + TRAILER_WORDS);
        if let Target::Disk(chain) = &mut self.target {
            chain.turn_page(&mut self.open, page_words);
        } else if !self.open.is_empty() {
            self.keep_page(env);
        }
        if self.open.capacity() != page_words {
            self.memory.resize(page_words * 8);
            self.open = alloc::with_capacity(page_words);
        }
        self.room = page_words - TRAILER_WORDS;
    }

    fn keep_page(&mut self, env: &Env) {
        let page = if let (Target::SharedMemory, Some(group)) =
            (&self.target, env.parallel.as_deref())
        {
            let memory = env.budget.reserve(size_of_val(&self.open[..]));
            let page =
                Page::shared(group, group.share(bytemuck::cast_slice(&self.open)), Some(memory));
            self.open.clear();
            page
        } else {
            self.memory.resize(0);
            Page::private(std::mem::take(&mut self.open), &env.budget)
        };
        self.tape.segments.checked_push(Segment::Page(page));
    }
}

impl Tape {
    fn add_written(&mut self, ChainWriter { file, written, extents, .. }: ChainWriter) {
        self.segments.extend(written.map(|chain| Segment::PageChain(file, chain, extents.into())));
    }
}
