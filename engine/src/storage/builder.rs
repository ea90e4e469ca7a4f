//! Copying records into a new block.

use std::ops::Deref;
use std::rc::Rc;

use super::page::Page;
use super::prefetch::{prefetch, prefetch_end};
use super::{Block, Env, Record, Reservation, RowRef};
use crate::Grow;

pub struct BlockBuilder<E> {
    env: E,
    block: Block,
    open: Vec<u64>,
    /// It covers the open page and the entries.
    memory: Reservation,
}

impl<E: Deref<Target = Env>> BlockBuilder<E> {
    pub fn new(env: E) -> Self {
        Self { block: Block::empty(&env), open: Vec::new(), memory: env.budget.reserve(0), env }
    }

    pub fn weight(&self) -> usize {
        self.block.weight()
    }

    pub fn rows(&self) -> usize {
        self.block.entries().len()
    }

    /// Puts the real record in the place of a stub.
    #[inline(always)]
    pub fn push(&mut self, record: Record<'_>) -> RowRef {
        if record.is_stub() {
            return self.push_restored(record);
        }
        let words = record.words();
        self.make_room(words.len());
        let row = self.block.add_entry(record, self.block.page_count(), self.open.len());
        self.open.extend_from_slice(words);
        row
    }

    /// For a caller that fills many builders in turn, with records of about so many words.
    #[inline(always)]
    pub fn prefetch(&self, words: usize) {
        prefetch_end(&self.open, words);
        prefetch(self.block.entries().as_ptr_range().end.wrapping_add(3));
    }

    /// As `push` for each record in `words`, of which none is a stub, with one copy for each page.
    pub fn push_all(&mut self, mut words: &[u64]) {
        while !words.is_empty() {
            self.make_room(Record::at(words).words().len());
            let (page, start) = (self.block.page_count(), self.open.len());
            let (room, mut length) = (self.open.capacity() - start, 0);
            for record in Record::all(words) {
                if length + record.words().len() > room {
                    break;
                }
                self.block.add_entry(record, page, start + length);
                length += record.words().len();
            }
            self.open.extend_from_slice(&words[..length]);
            words = &words[length..];
        }
    }

    pub fn finish(mut self) -> Rc<Block> {
        self.close_page();
        self.block.sealed()
    }

    #[inline(always)]
    fn make_room(&mut self, words: usize) {
        if self.open.len() + words > self.open.capacity() {
            self.turn_page(words);
        }
    }

    #[cold]
    fn turn_page(&mut self, record_words: usize) {
        self.close_page();
        let words = record_words.max(self.env.page_bytes() / 8);
        self.memory.resize(words * 8 + size_of_val(self.block.entries()));
        self.open.checked_reserve(words);
    }

    #[cold]
    fn push_restored(&mut self, stub: Record<'_>) -> RowRef {
        self.push(Record::at(&self.env.files.restore(stub)))
    }

    fn close_page(&mut self) {
        self.memory.resize(0);
        if !self.open.is_empty() {
            self.env.interrupts.check();
            self.block.add_page(Page::private(std::mem::take(&mut self.open), &self.env.budget));
        }
    }
}
