//! Accounting against the memory limit.
//!
//! Algorithms stay within the limit by planning with the fixed parts of it that `share` lists.
//! Whatever they leave unused is lent to a cache, which gives it back on demand.

use std::cell::{Cell, OnceCell};
use std::rc::{Rc, Weak};

/// A cache that can shrink.
pub trait Reclaim {
    fn reclaim(&self);
}

pub struct Budget {
    limit: Cell<usize>,
    used: Cell<usize>,
    peak: Cell<usize>,
    cache: OnceCell<Weak<dyn Reclaim>>,
}

impl Budget {
    /// Keeps every block within the range of a `RowRef`.
    const LARGEST_LIMIT: usize = u32::MAX as usize;

    pub fn new(limit: usize) -> Rc<Self> {
        let limit = Cell::new(limit.min(Self::LARGEST_LIMIT));
        Rc::new(Self { limit, used: Cell::new(0), peak: Cell::new(0), cache: OnceCell::new() })
    }

    pub fn limit(&self) -> usize {
        self.limit.get()
    }

    pub(super) fn set_limit(&self, limit: usize) {
        self.limit.set(limit.min(Self::LARGEST_LIMIT));
    }

    pub fn percent(&self, percent: usize) -> usize {
        self.limit() / 100 * percent
    }

    pub fn used(&self) -> usize {
        self.used.get()
    }

    pub fn peak(&self) -> usize {
        self.peak.get()
    }

    /// Names the one cache that is asked to shrink when a reservation passes the limit.
    pub fn lend_to(&self, cache: Weak<dyn Reclaim>) {
        assert!(self.cache.set(cache).is_ok(), "a budget has one cache");
    }

    pub fn reserve(self: &Rc<Self>, bytes: usize) -> Reservation {
        let mut memory = Reservation { budget: Rc::clone(self), bytes: 0 };
        memory.resize(bytes);
        memory
    }
}

/// Bytes that count against a budget until dropped.
pub struct Reservation {
    budget: Rc<Budget>,
    bytes: usize,
}

impl Reservation {
    pub fn bytes(&self) -> usize {
        self.bytes
    }

    pub fn resize(&mut self, bytes: usize) {
        let budget = &*self.budget;
        let grows = bytes > self.bytes;
        budget.used.set(budget.used() - self.bytes + bytes);
        self.bytes = bytes;
        if grows
            && budget.used() > budget.limit()
            && let Some(cache) = budget.cache.get().and_then(Weak::upgrade)
        {
            cache.reclaim();
        }
        budget.peak.set(budget.peak().max(budget.used()));
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.budget.used.set(self.budget.used() - self.bytes);
    }
}
