//! A priority queue of words that may outgrow its memory.
//!
//! It seldom does, and a `PagedArray` is slow beside a vector. So words go into an ordinary heap
//! while that has room, and only the others into a second heap on pages.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::rc::Rc;

use super::{Env, PagedArray, Reservation};
use crate::alloc;

/// Gives the least word first.
pub struct PagedHeap {
    resident: BinaryHeap<Reverse<u64>>,
    overflow: Overflow,
    _memory: Reservation,
}

impl PagedHeap {
    /// Takes up to `room` bytes of memory.
    pub fn new(env: &Rc<Env>, room: usize) -> Self {
        Self {
            resident: alloc::with_capacity(room / 2 / size_of::<u64>()).into(),
            overflow: Overflow { words: PagedArray::new(env, room / 2), len: 0, capacity: 0 },
            _memory: env.budget.reserve(room / 2),
        }
    }

    pub fn clear(&mut self) {
        self.resident.clear();
        self.overflow.len = 0;
    }

    pub fn push(&mut self, word: u64) {
        if self.resident.len() < self.resident.capacity() {
            self.resident.push(Reverse(word));
        } else {
            self.overflow.push(word);
        }
    }

    pub fn peek(&mut self) -> Option<u64> {
        self.resident.peek().map(|least| least.0).into_iter().chain(self.overflow.peek()).min()
    }

    pub fn pop(&mut self) -> Option<u64> {
        let least = self.peek()?;
        if self.resident.peek() == Some(&Reverse(least)) {
            self.resident.pop();
        } else {
            self.overflow.remove_least();
        }
        Some(least)
    }
}

/// A binary heap in the first `len` words.
struct Overflow {
    words: PagedArray,
    len: u64,
    capacity: u64,
}

impl Overflow {
    fn peek(&mut self) -> Option<u64> {
        (self.len > 0).then(|| self.words.get(0))
    }

    #[cold]
    fn push(&mut self, word: u64) {
        if self.len == self.capacity {
            self.capacity = self.words.grow(1) + 1;
        }
        let mut hole = self.len;
        self.len += 1;
        while hole > 0 {
            let parent = (hole - 1) / 2;
            let above = self.words.get(parent);
            if above <= word {
                break;
            }
            *self.words.get_mut(hole) = above;
            hole = parent;
        }
        *self.words.get_mut(hole) = word;
    }

    #[cold]
    fn remove_least(&mut self) {
        self.len -= 1;
        let (last, mut hole) = (self.words.get(self.len), 0);
        loop {
            let children = 2 * hole + 1..self.len.min(2 * hole + 3);
            let least = children.map(|child| (self.words.get(child), child)).min();
            let Some((below, child)) = least.filter(|&(below, _)| below < last) else { break };
            *self.words.get_mut(hole) = below;
            hole = child;
        }
        *self.words.get_mut(hole) = last;
    }
}
