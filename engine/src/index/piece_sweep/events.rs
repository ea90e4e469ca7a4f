//! A priority queue with one entry for each of a fixed set of items.

use crate::alloc;

pub const NEVER: u32 = u32::MAX;

/// A tournament tree of the times at which items are due.
pub struct EventQueue(Vec<u32>);

impl EventQueue {
    pub fn new(items: usize) -> Self {
        Self(alloc::filled(NEVER, 2 * items.max(1)))
    }

    pub fn set(&mut self, item: u32, mut time: u32) {
        let mut at = self.0.len() / 2 + item as usize;
        while at > 0 && std::mem::replace(&mut self.0[at], time) != time {
            time = time.min(self.0[at ^ 1]);
            at /= 2;
        }
    }

    /// An item that is due at `now` or before.
    pub fn due(&self, now: u32) -> Option<u32> {
        let (leaves, mut at) = (self.0.len() / 2, 1);
        (self.0[at] <= now).then(|| {
            while at < leaves {
                at = 2 * at + usize::from(self.0[2 * at] > now);
            }
            (at - leaves) as u32
        })
    }
}
