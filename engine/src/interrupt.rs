//! Cancellation of long loops.

use std::cmp::Ordering;

/// The host's check for a pending cancel. It unwinds when there is one.
#[derive(Clone, Copy, Debug)]
pub struct Interrupts(pub fn());

impl Interrupts {
    /// For callers that nobody can cancel.
    pub const NONE: Self = Self(|| ());

    pub fn check(self) {
        (self.0)();
    }

    /// Checks on every 4096th step of a loop whose body is too short for a call.
    pub fn check_at(self, step: usize) {
        if step.is_multiple_of(4096) {
            self.check();
        }
    }

    /// As `check_at`, for a loop that has no counter but `steps`.
    #[inline(always)]
    pub fn step(self, steps: &mut usize) {
        *steps += 1;
        self.check_at(*steps);
    }

    /// An unstable sort that can be cancelled.
    pub fn sort_by<T>(self, items: &mut [T], order: impl Fn(&T, &T) -> Ordering) {
        let mut steps = 0;
        items.sort_unstable_by(|a, b| {
            self.step(&mut steps);
            order(a, b)
        });
    }

    /// Yields the items, and checks on every 4096th.
    pub fn during<I: IntoIterator>(self, items: I) -> impl Iterator<Item = I::Item> {
        items.into_iter().enumerate().map(move |(step, item)| {
            self.check_at(step);
            item
        })
    }
}
