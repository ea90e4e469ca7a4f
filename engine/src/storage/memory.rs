//! Accounting against the memory limit.
//!
//! Algorithms stay within the limit by planning with the fixed parts of it that `share` lists.
//! Whatever they leave unused is lent to a cache, which gives it back on demand. A cache that outlives
//! the join has a budget of its own, and makes the join's budget the parent of that for a time.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::{Rc, Weak};

/// A cache that can shrink.
pub trait Reclaim {
    fn reclaim(&self);
}

#[derive(Default)]
pub struct Budget {
    limit: Cell<usize>,
    used: Cell<usize>,
    peak: Cell<usize>,
    cache: OnceCell<Weak<dyn Reclaim>>,
    parent: RefCell<Option<Rc<Self>>>,
}

impl Budget {
    /// Keeps every block within the range of a `RowRef`.
    const LARGEST_LIMIT: usize = u32::MAX as usize;

    pub fn new(limit: usize) -> Rc<Self> {
        Rc::new(Self { limit: limit.min(Self::LARGEST_LIMIT).into(), ..Self::default() })
    }

    pub fn limit(&self) -> usize {
        self.limit.get()
    }

    pub fn set_limit(&self, limit: usize) {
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

    pub fn has_parent(&self) -> bool {
        self.parent.borrow().is_some()
    }

    /// From now on, all that counts against this budget counts against `parent` too.
    pub fn set_parent(&self, parent: Option<Rc<Self>>) {
        self.parent.replace(parent.clone()).inspect(|old| old.change(self.used(), 0));
        parent.inspect(|new| new.change(0, self.used()));
    }

    fn change(&self, from: usize, to: usize) {
        self.used.set(self.used() - from + to);
        self.parent.borrow().iter().for_each(|parent| parent.change(from, to));
        if to > from {
            let cache = self.cache.get().filter(|_| self.used() > self.limit());
            cache.and_then(Weak::upgrade).inspect(|cache| cache.reclaim());
            self.peak.set(self.peak().max(self.used()));
        }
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
        self.budget.change(std::mem::replace(&mut self.bytes, bytes), bytes);
    }
}

impl Drop for Reservation {
    fn drop(&mut self) {
        self.resize(0);
    }
}
