//! Allocation that unwinds when memory is refused, where `Vec` would abort the process.
//!
//! Every buffer that grows with the input or with the memory limit is allocated here.

use std::cell::Cell;
use std::collections::TryReserveError;
use std::hash::Hash;

use rustc_hash::FxHashMap;

/// The payload with which the engine unwinds when the allocator refuses `bytes`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct OutOfMemory {
    pub bytes: usize,
}

thread_local! {
    static MAY_REFUSE: Cell<bool> = const { Cell::new(false) };
}

/// Tells the host's allocator whether the request that it is serving may fail.
pub fn may_refuse() -> bool {
    MAY_REFUSE.get()
}

pub fn with_capacity<T>(capacity: usize) -> Vec<T> {
    let mut items = Vec::new();
    items.checked_reserve(capacity);
    items
}

pub fn filled<T: Clone>(value: T, count: usize) -> Vec<T> {
    let mut items = with_capacity(count);
    items.resize(count, value);
    items
}

pub fn collect<T>(items: impl Iterator<Item = T>) -> Vec<T> {
    let mut all = with_capacity(items.size_hint().0);
    if items.size_hint().1.is_some_and(|most| most <= all.capacity()) {
        all.extend(items);
    } else {
        items.for_each(|item| all.checked_push(item));
    }
    all
}

pub trait Grow<T> {
    /// Makes room for exactly `more` further items, unless there is room already.
    fn checked_reserve(&mut self, more: usize);
    fn checked_push(&mut self, item: T);
}

impl<T> Grow<T> for Vec<T> {
    fn checked_reserve(&mut self, more: usize) {
        let bytes = self.len().saturating_add(more).saturating_mul(size_of::<T>());
        or_unwind(bytes, || self.try_reserve_exact(more));
    }

    fn checked_push(&mut self, item: T) {
        if self.len() == self.capacity() {
            self.checked_reserve(self.len().max(4));
        }
        self.push(item);
    }
}

/// Makes room for `more` further entries.
pub fn reserve_in_map<K: Eq + Hash, V>(map: &mut FxHashMap<K, V>, more: usize) {
    or_unwind((map.len() + more) * size_of::<(K, V)>(), || map.try_reserve(more));
}

fn or_unwind(bytes: usize, reserve: impl FnOnce() -> Result<(), TryReserveError>) {
    MAY_REFUSE.set(true);
    let is_refused = reserve().is_err();
    MAY_REFUSE.set(false);
    if is_refused {
        std::panic::resume_unwind(Box::new(OutOfMemory { bytes }));
    }
}
