//! What one participant has prepared of a build row, left in shared memory for the others.
//!
//! It holds rasters, which are costly enough to be built only once. It has no locks: each row
//! hashes to one slot, where another row may replace it, and two participants may prepare the same
//! row at once. Either only costs time.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{Budget, Env, Message, ParallelGroup, Phase, Reservation, SharedRange, share, take};
use crate::alloc;

const MOST_SLOTS: usize = 1 << 16;

/// An item starts with its row's id and its length.
const HEADER_WORDS: u64 = 2;

pub struct SharedCache {
    group: Rc<dyn ParallelGroup>,
    /// The address of an item or 0, and the work that all have done on the row since it was left.
    slots: &'static [[AtomicU64; 2]],
    budget: Rc<Budget>,
    memory: RefCell<Reservation>,
}

impl SharedCache {
    /// In a parallel join, this takes a phase.
    pub fn new(env: &Env, rows: usize) -> Option<Rc<Self>> {
        let group = env.parallel.clone()?;
        let most =
            (env.budget.percent(share::SHARED_SLOTS) / size_of::<[u64; 2]>()).clamp(1, MOST_SLOTS);
        let (words, mut offer) = (2 * most.min(8 * rows + 1), Message::default());
        offer.put(group.share(&alloc::filled(0, words)));
        let slots = group
            .view_atomic(take(&mut group.end_phase(Phase::CacheSlots, &offer.0)[0]))
            .as_chunks()
            .0;
        let (budget, memory) = (Rc::clone(&env.budget), env.budget.reserve(words * 8).into());
        Some(Rc::new(Self { group, slots, budget, memory }))
    }

    fn slot(&self, id: u64) -> &[AtomicU64; 2] {
        &self.slots[(id.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % self.slots.len()]
    }

    /// Adds to the work on a row, and gives the sum.
    pub fn add_work(&self, id: u64, work: usize) -> usize {
        (self.slot(id)[1].fetch_add(work as u64, Ordering::Relaxed) as usize).saturating_add(work)
    }

    pub fn get(&self, id: u64) -> Option<&'static [u64]> {
        let address = Some(self.slot(id)[0].load(Ordering::Acquire)).filter(|&it| it != 0)?;
        let header = self.group.view(SharedRange { address, words: HEADER_WORDS });
        let item = self.group.view(SharedRange { address, words: header[1] });
        (header[0] == id).then(|| &item[HEADER_WORDS as usize..])
    }

    /// Leaves the parts as one item if there is room, and gives it. The work starts again from 0.
    pub fn put(&self, id: u64, parts: &[&[u64]]) -> Option<&'static [u64]> {
        let [address, work] = self.slot(id);
        work.store(0, Ordering::Relaxed);
        let words = HEADER_WORDS as usize + parts.iter().map(|part| part.len()).sum::<usize>();
        let own = self.memory.borrow().bytes() + words * 8;
        if own > self.budget.percent(share::SHARED_ITEMS)
            || self.budget.used() > self.budget.percent(share::SHARED_CEILING)
        {
            return None;
        }
        self.memory.borrow_mut().resize(own);
        let mut item = alloc::with_capacity(words);
        item.extend([id, words as u64]);
        parts.iter().for_each(|part| item.extend_from_slice(part));
        let range = self.group.share(&item);
        address.store(range.address, Ordering::Release);
        Some(&self.group.view(range)[HEADER_WORDS as usize..])
    }
}
