//! Reading a tape, in the order in which it was written.

use std::rc::Rc;
use std::vec;

use super::chain::PageChain;
use super::page::Page;
use super::prefetch::prefetch;
use super::tape::Segment;
use super::{Block, Env, Record, SpillFile, Tape};

/// A clone reads on from the same place.
#[derive(Clone)]
pub struct TapeReader {
    segments: vec::IntoIter<Segment>,
    /// What is left of the chain being read.
    chain: Option<(Rc<SpillFile>, PageChain)>,
    page: Option<Rc<Page>>,
    offset: usize,
    rows: usize,
    weight: usize,
}

impl TapeReader {
    /// Frees each page and file that it has passed, unless the tape has a clone.
    pub fn new(tape: Tape) -> Self {
        let (rows, weight) = (tape.summary.rows as usize, tape.weight());
        Self {
            segments: tape.segments.into_iter(),
            chain: None,
            page: None,
            offset: 0,
            rows,
            weight,
        }
    }

    /// The current record. It may be a stub (see `Files::replicable`), which lacks the payload.
    pub fn peek(&mut self, env: &Env) -> Option<Record<'_>> {
        if self.page.as_ref().is_none_or(|page| self.offset == page.words().len()) {
            self.turn_page(env);
        }
        Some(self.page.as_ref()?.record(self.offset))
    }

    /// Steps over the record that `peek` gave.
    pub fn advance(&mut self) {
        let words = self.page.as_ref().expect("peek comes first").record(self.offset).words();
        self.offset += words.len();
        // A record's place depends on the one before, so prefetch as if all were equally long.
        prefetch(words.as_ptr().wrapping_add(8 * words.len()));
    }

    /// The next records, as many as weigh at most `max_weight` together, and at least one.
    pub fn next_block(&mut self, env: &Env, max_weight: usize) -> Option<Rc<Block>> {
        self.peek(env)?;
        let mut block = Block::empty(env);
        block.reserve(
            (self.rows as f64 * (max_weight as f64 / self.weight as f64).min(1.0)) as usize,
        );
        while let Some(record) = self.peek(env) {
            if block.weight() > 0 && block.weight() + record.weight() > max_weight {
                break;
            }
            if record.is_stub() {
                block.add(&Page::private(env.files.restore(record), &env.budget), 0, 0);
                self.advance();
            } else {
                self.offset = block.add(self.page.as_ref()?, self.offset, max_weight);
            }
        }
        Some(block.sealed())
    }

    #[cold]
    fn turn_page(&mut self, env: &Env) {
        env.interrupts.check();
        (self.page, self.offset) = (None, 0);
        let (file, chain) = match self.chain.take() {
            Some(rest) => rest,
            None => match self.segments.next() {
                Some(Segment::PageChain(file, chain, _)) => (file, chain),
                Some(Segment::Page(page)) => return self.page = Some(page),
                None => return,
            },
        };
        let (words, rest) = chain.read(&file);
        self.page = Some(Page::private(words, &env.budget));
        self.chain = rest.map(|rest| (file, rest));
    }
}

impl Tape {
    pub fn reader(&self) -> TapeReader {
        TapeReader::new(self.clone())
    }

    pub fn into_block(self, env: &Env) -> Rc<Block> {
        TapeReader::new(self)
            .next_block(env, usize::MAX)
            .unwrap_or_else(|| Rc::new(Block::empty(env)))
    }

    pub fn for_each(&self, env: &Env, visit: impl FnMut(Record<'_>)) {
        self.clone().drain(env, visit);
    }

    /// Frees the pages as it passes them, unless the tape has a clone.
    pub fn drain(self, env: &Env, mut visit: impl FnMut(Record<'_>)) {
        let mut reader = TapeReader::new(self);
        while let Some(record) = reader.peek(env) {
            visit(record);
            reader.advance();
        }
    }
}
