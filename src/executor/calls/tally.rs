//! Counts the fast overlays of this process, for `EXPLAIN ANALYZE`.
//!
//! A call does not know the plan node that it runs in. So a node reports all that came after its start.

use std::cell::Cell;

use bytemuck::{Pod, Zeroable};

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Tally {
    pub native: u64,
    pub in_postgis: u64,
}

thread_local! {
    static TOTAL: Cell<Tally> = const { Cell::new(Tally { native: 0, in_postgis: 0 }) };
}

impl Tally {
    pub fn now() -> Self {
        TOTAL.get()
    }

    /// What has been counted from then until now.
    pub fn since(self) -> Self {
        Self {
            native: Self::now().native - self.native,
            in_postgis: Self::now().in_postgis - self.in_postgis,
        }
    }
}

/// Counts a call by whether we have an answer for it.
pub fn counted<T>(answer: Option<T>) -> Option<T> {
    let mut total = TOTAL.get();
    *(if answer.is_some() { &mut total.native } else { &mut total.in_postgis }) += 1;
    TOTAL.set(total);
    answer
}
