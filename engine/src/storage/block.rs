//! Rows in memory, with random access.

use std::rc::Rc;

use bytemuck::{Pod, Zeroable};
use yoke::Yoke;

use super::page::Page;
use super::prefetch::prefetch;
use super::{Array, Env, MAX_PAGE_BYTES, Record, Reservation, Tape};
use crate::geometry::BBox;
use crate::{Both, Grow};

const OFFSET_BITS: u32 = (MAX_PAGE_BYTES / 8).ilog2();

/// The place of a record in its block: a page, and a word in it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Pod, Zeroable)]
#[repr(transparent)]
pub struct RowRef(u32);

impl RowRef {
    pub(super) fn new(page: usize, offset: usize) -> Self {
        Self(u32::try_from(page << OFFSET_BITS | offset).expect("a block has under 2^19 pages"))
    }

    pub(crate) fn bits(self) -> u32 {
        self.0
    }

    fn split(self) -> (usize, usize) {
        ((self.0 >> OFFSET_BITS) as usize, (self.0 & ((1 << OFFSET_BITS) - 1)) as usize)
    }
}

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Entry {
    pub bbox: BBox,
    pub row: RowRef,
}

/// The two blocks that are being joined.
pub type Blocks = Both<Rc<Block>>;

pub struct Block {
    /// Each page with a slice of its words, since following the `Rc` to them would be a further
    /// cache miss.
    pages: Vec<Yoke<&'static [u64], Rc<Page>>>,
    entries: Vec<Entry>,
    /// It replaces `entries` in a block that a parallel group has sorted.
    sorted: Option<Array<Entry>>,
    weight: usize,
    /// The cache lines that a typical record touches, up to a few.
    lines_per_record: usize,
    memory: Reservation,
}

impl Block {
    pub fn empty(env: &Env) -> Self {
        let (pages, entries, memory) = (Vec::new(), Vec::new(), env.budget.reserve(0));
        Self { pages, entries, sorted: None, weight: 0, lines_per_record: 0, memory }
    }

    /// All of a tape in memory, whose entries are known, without a look at its records.
    pub fn listed(env: &Env, tape: &Tape, entries: Vec<Entry>) -> Rc<Self> {
        Self { entries, ..Self::empty(env) }.on(tape)
    }

    /// Like `listed`, for entries that a parallel group has sorted in shared memory. `part` is the
    /// reservation for those that this participant contributed.
    pub fn in_spatial_order(
        env: &Env,
        tape: &Tape,
        entries: Array<Entry>,
        part: Reservation,
    ) -> Rc<Self> {
        Self { sorted: Some(entries), memory: part, ..Self::empty(env) }.on(tape)
    }

    fn on(mut self, tape: &Tape) -> Rc<Self> {
        self.weight = tape.weight();
        tape.pages().for_each(|page| self.add_page(Rc::clone(page)));
        self.sealed()
    }

    pub fn is_in_spatial_order(&self) -> bool {
        self.sorted.is_some()
    }

    /// Lists every row, also those with an empty box.
    pub fn entries(&self) -> &[Entry] {
        self.sorted.as_deref().unwrap_or(&self.entries)
    }

    pub fn weight(&self) -> usize {
        self.weight
    }

    pub fn extent(&self, env: &Env) -> BBox {
        BBox::union_of(env.interrupts.during(self.entries()).map(|entry| entry.bbox))
    }

    pub fn record(&self, row: RowRef) -> Record<'_> {
        let (page, offset) = row.split();
        Record::at(&self.pages[page].get()[offset..])
    }

    pub fn records(&self) -> impl Iterator<Item = Record<'_>> {
        self.entries().iter().map(|entry| self.record(entry.row))
    }

    /// Starts to load the first cache lines of a record that is needed soon.
    pub fn prefetch(&self, row: RowRef) {
        let start = self.start_of(row);
        // A loop would take several times the instructions. Repeating the last line is harmless.
        let line = |line: usize| prefetch(start.wrapping_add(8 * line));
        [0, 1].into_iter().for_each(line);
        if self.lines_per_record > 2 {
            [2, 3.min(self.lines_per_record - 1), self.lines_per_record - 1]
                .into_iter()
                .for_each(line);
        }
    }

    /// The same for just its header and the first words of its payload.
    pub fn prefetch_start(&self, row: RowRef) {
        let start = self.start_of(row);
        [0, 7].into_iter().for_each(|word| prefetch(start.wrapping_add(word)));
    }

    #[inline(always)]
    fn start_of(&self, row: RowRef) -> *const u64 {
        let (page, offset) = row.split();
        self.pages[page].get().as_ptr().wrapping_add(offset)
    }

    #[inline(always)]
    pub(super) fn page_count(&self) -> usize {
        self.pages.len()
    }

    pub(super) fn reserve(&mut self, rows: usize) {
        self.entries.checked_reserve(rows);
    }

    /// Adds the records of a page from `offset` on, up to a stub or to one that would make the block
    /// heavier than `max_weight`. Gives the offset of the next. The first is added in any case.
    pub(super) fn add(&mut self, page: &Rc<Page>, mut offset: usize, max_weight: usize) -> usize {
        if !self.pages.last().is_some_and(|last| Rc::ptr_eq(last.backing_cart(), page)) {
            self.add_page(Rc::clone(page));
        }
        let (number, first) = (self.pages.len() - 1, offset);
        for record in Record::all(&page.words()[first..]) {
            if offset > first && (record.is_stub() || self.weight + record.weight() > max_weight) {
                break;
            }
            self.add_entry(record, number, offset);
            offset += record.words().len();
            prefetch(record.words().as_ptr().wrapping_add(16 * record.words().len()));
        }
        offset
    }

    #[inline(always)]
    pub(super) fn add_entry(&mut self, record: Record<'_>, page: usize, offset: usize) -> RowRef {
        let row = RowRef::new(page, offset);
        self.entries.checked_push(Entry { bbox: record.bbox(), row });
        self.weight += record.weight();
        row
    }

    pub(super) fn add_page(&mut self, page: Rc<Page>) {
        self.pages.checked_push(Yoke::attach_to_cart(page, |page| page.words()));
    }

    pub(super) fn sealed(mut self) -> Rc<Self> {
        self.entries.shrink_to_fit();
        let words: usize = self.pages.iter().map(|page| page.get().len()).sum();
        self.lines_per_record = (words / self.entries().len().max(1) / 8 + 1).min(5);
        self.memory.resize(self.memory.bytes() + size_of_val(&self.entries[..]));
        Rc::new(self)
    }
}

impl Tape {
    /// Makes entries that refer to the pages of `part` refer to the same pages in this tape, to
    /// which `part` has been appended.
    pub fn renumber(&self, part: &Self, entries: &mut [Entry]) {
        let is_first = |page| part.pages().next().is_some_and(|first| Rc::ptr_eq(page, first));
        let start = RowRef::new(self.pages().position(is_first).unwrap_or(0), 0);
        entries.iter_mut().for_each(|entry| entry.row.0 += start.0);
    }
}
