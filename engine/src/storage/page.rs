//! A run of whole records. A record that is larger than a page has a page of its own size.

use std::rc::Rc;

use super::{Array, Budget, ParallelGroup, Record, Reservation, SharedRange};

pub const MAX_PAGE_BYTES: usize = 64 << 10;

pub(super) struct Page {
    words: Array<u64>,
    pub shared: Option<SharedRange>,
    _memory: Option<Reservation>,
}

impl Page {
    pub fn private(words: Vec<u64>, budget: &Rc<Budget>) -> Rc<Self> {
        let memory = budget.reserve(words.capacity() * 8);
        Rc::new(Self { words: Array::Private(words), shared: None, _memory: Some(memory) })
    }

    /// A shared page counts against the participant that wrote it, which passes the reservation.
    pub fn shared(
        group: &dyn ParallelGroup,
        range: SharedRange,
        own: Option<Reservation>,
    ) -> Rc<Self> {
        Rc::new(Self {
            words: Array::within(group.open(range), 0),
            shared: Some(range),
            _memory: own,
        })
    }

    pub fn words(&self) -> &[u64] {
        &self.words
    }

    pub fn record(&self, offset: usize) -> Record<'_> {
        Record::at(&self.words[offset..])
    }
}
