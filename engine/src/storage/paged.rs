//! An array of words of any length, of which only the pages last used are in memory.

use std::rc::Rc;

use super::{Env, Reservation, SpillFile};
use crate::{Grow, alloc};

/// How many pages of one set are in memory at once.
const WAYS: usize = 8;

struct ResidentPage {
    page: u64,
    is_dirty: bool,
    words: Vec<u64>,
}

pub struct PagedArray {
    env: Rc<Env>,
    len: u64,
    page_shift: u32,
    /// Pages are dealt to the sets in turn, so none leaves memory until all sets are full.
    /// Each set has its last used page first.
    sets: Vec<Vec<ResidentPage>>,
    set_count: u64,
    file: Option<Rc<SpillFile>>,
    memory: Reservation,
}

impl PagedArray {
    /// Takes up to `room` bytes of memory, as it grows.
    pub fn new(env: &Rc<Env>, room: usize) -> Self {
        let page_shift = ((room / 64).clamp(256, 4096) / 8).ilog2();
        let set_count = (room / (WAYS * frame_bytes(page_shift))).max(1) as u64;
        let (env, memory) = (Rc::clone(env), env.budget.reserve(0));
        Self { env, len: 0, page_shift, sets: Vec::new(), set_count, file: None, memory }
    }

    /// How many words can be in memory at once.
    pub fn resident_words(&self) -> u64 {
        (self.set_count * WAYS as u64) << self.page_shift
    }

    /// Appends zeros, and tells where they start.
    pub fn grow(&mut self, words: u64) -> u64 {
        let (start, page_words) = (self.len, 1 << self.page_shift);
        self.len += words;
        for page in start.div_ceil(page_words)..self.len.div_ceil(page_words) {
            if page < self.set_count {
                self.sets.checked_push(Vec::with_capacity(WAYS));
            }
            let set = self.make_room(page);
            let words = alloc::filled(0, page_words as usize);
            self.sets[set].insert(0, ResidentPage { page, is_dirty: true, words });
        }
        start
    }

    pub fn get(&mut self, at: u64) -> u64 {
        let (frame, offset) = self.find(at);
        frame.words[offset]
    }

    pub fn get_mut(&mut self, at: u64) -> &mut u64 {
        let (frame, offset) = self.find(at);
        frame.is_dirty = true;
        &mut frame.words[offset]
    }

    fn find(&mut self, at: u64) -> (&mut ResidentPage, usize) {
        assert!(at < self.len);
        let page = at >> self.page_shift;
        let set = (page % self.set_count) as usize;
        match self.sets[set].iter().position(|frame| frame.page == page) {
            Some(0) => {}
            Some(way) => self.sets[set][..=way].rotate_right(1),
            None => self.read(page),
        }
        (&mut self.sets[set][0], (at - (page << self.page_shift)) as usize)
    }

    #[cold]
    fn read(&mut self, page: u64) {
        let set = self.make_room(page);
        let file = self.file.as_ref().expect("a page that is not in memory has been written");
        let words = file.read(page << self.page_shift, 1 << self.page_shift);
        self.sets[set].insert(0, ResidentPage { page, is_dirty: false, words });
    }

    /// Frees a place in the page's set, and names that set.
    fn make_room(&mut self, page: u64) -> usize {
        self.env.interrupts.check();
        let set = (page % self.set_count) as usize;
        if self.sets[set].len() < WAYS {
            self.memory.resize(self.memory.bytes() + frame_bytes(self.page_shift));
        } else if let Some(oldest) = self.sets[set].pop().filter(|frame| frame.is_dirty) {
            let file = self.file.get_or_insert_with(|| self.env.files.create());
            file.write_growing(oldest.page << self.page_shift, &oldest.words);
        }
        set
    }
}

/// A page, and its part of the sets.
fn frame_bytes(page_shift: u32) -> usize {
    (8 << page_shift) + 2 * size_of::<ResidentPage>()
}
