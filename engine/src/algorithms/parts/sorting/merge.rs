//! Reading sorted runs as one sequence.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::rc::Rc;

use crate::alloc;
use crate::index::Keyed;
use crate::storage::{Block, BlockBuilder, Env, Record, Tape, TapeReader};

/// Holds one page of each run.
pub struct Merge<K> {
    key: K,
    readers: Vec<TapeReader>,
    /// The first key and the number of each run that has rows left.
    fronts: BinaryHeap<Reverse<Keyed>>,
}

impl<K: Fn(Record<'_>) -> u32> Merge<K> {
    pub fn new(env: &Env, runs: Vec<Tape>, key: K) -> Self {
        let mut readers = alloc::collect(runs.into_iter().map(TapeReader::new));
        let fronts = readers.iter_mut().enumerate().filter_map(|(run, reader)| {
            reader.peek(env).map(|record| Reverse(Keyed::new(key(record), run)))
        });
        Self { fronts: fronts.collect(), key, readers }
    }

    /// The least record. It may be a stub.
    pub fn peek(&mut self, env: &Env) -> Option<Record<'_>> {
        self.readers[self.fronts.peek()?.0.index()].peek(env)
    }

    /// Steps over the record that `peek` gave.
    pub fn advance(&mut self, env: &Env) {
        let mut least = self.fronts.peek_mut().expect("peek comes first");
        let run = least.0.index();
        self.readers[run].advance();
        match self.readers[run].peek(env) {
            Some(next) => *least = Reverse(Keyed::new((self.key)(next), run)),
            None => drop(PeekMut::pop(least)),
        }
    }

    /// The next records within both bounds, and at least one.
    pub fn next_block(&mut self, env: &Env, rows: usize, weight: usize) -> Option<Rc<Block>> {
        let mut block = BlockBuilder::new(env);
        for taken in 0..rows {
            match self.peek(env) {
                Some(next) if taken == 0 || block.weight() + next.weight() <= weight => {
                    block.push(next)
                }
                _ => break,
            };
            self.advance(env);
        }
        (block.weight() > 0).then(|| block.finish())
    }
}
