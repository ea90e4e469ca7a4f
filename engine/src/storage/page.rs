//! A run of whole records. A record that is larger than a page has a page of its own size.

use std::borrow::Cow;
use std::rc::Rc;

use super::Record;
use crate::memory::{Budget, Lease};
use crate::team::{SharedRange, Team};

pub const MAX_PAGE_BYTES: usize = 64 << 10;

pub(super) struct Page {
    words: Cow<'static, [u64]>,
    pub shared: Option<SharedRange>,
    _lease: Option<Lease>,
}

impl Page {
    pub fn private(words: Vec<u64>, budget: &Rc<Budget>) -> Rc<Self> {
        let lease = budget.lease(words.capacity() * 8);
        Rc::new(Self { words: Cow::Owned(words), shared: None, _lease: Some(lease) })
    }

    /// A shared page counts against the member that wrote it, which passes the lease.
    pub fn shared(team: &dyn Team, range: SharedRange, lease: Option<Lease>) -> Rc<Self> {
        Rc::new(Self { words: Cow::Borrowed(team.view(range)), shared: Some(range), _lease: lease })
    }

    #[inline]
    pub fn words(&self) -> &[u64] {
        &self.words
    }

    #[inline]
    pub fn record(&self, offset: usize) -> Record<'_> {
        Record::at(&self.words[offset..])
    }
}
