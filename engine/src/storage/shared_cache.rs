//! What one participant has prepared of a build row, left in shared memory for the others.
//!
//! It holds rasters, which are costly enough to be built only once. It has no locks: each row
//! hashes to one slot, where another row may replace it, and two participants may prepare the same
//! row at once. Either only costs time.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::{
    Array, Budget, Env, ParallelGroup, Phase, Reservation, SharedMemory, SharedRange, share,
};
use crate::alloc;

const MOST_SLOTS: usize = 1 << 16;

pub struct SharedCache {
    group: Rc<dyn ParallelGroup>,
    /// Two words for each slot: an item's range or 0, and the work that all have done on the row since.
    slots: Array<AtomicU64>,
    budget: Rc<Budget>,
    memory: RefCell<Reservation>,
}

impl SharedCache {
    /// In a parallel join, this takes a phase.
    pub fn new(env: &Env, rows: usize) -> Option<Rc<Self>> {
        let group = env.parallel.clone()?;
        let most =
            (env.budget.percent(share::SHARED_SLOTS) / size_of::<[u64; 2]>()).clamp(1, MOST_SLOTS);
        let words = 2 * most.min(8 * rows + 1);
        let offers = group.end_phase(Phase::CacheSlots, &[group.share_atomics(words).0]);
        let slots = Array::of_atomics(group.open(SharedRange(offers[0][0])));
        let (budget, memory) = (Rc::clone(&env.budget), env.budget.reserve(words * 8).into());
        Some(Rc::new(Self { group, slots, budget, memory }))
    }

    fn slot(&self, id: u64) -> &[AtomicU64; 2] {
        let (slots, _) = self.slots.as_chunks();
        &slots[(id.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 32) as usize % slots.len()]
    }

    /// Adds to the work on a row, and gives the sum.
    pub fn add_work(&self, id: u64, work: usize) -> usize {
        (self.slot(id)[1].fetch_add(work as u64, Ordering::Relaxed) as usize).saturating_add(work)
    }

    /// An item is the row's id, followed by the parts that were put.
    pub fn get(&self, id: u64) -> Option<Rc<dyn SharedMemory>> {
        let range = Some(self.slot(id)[0].load(Ordering::Acquire)).filter(|&it| it != 0)?;
        Some(self.group.open(SharedRange(range))).filter(|it| it.bytes()[..8] == id.to_ne_bytes())
    }

    /// Leaves the parts as one item if there is room, and gives it. The work starts again from 0.
    pub fn put(&self, id: u64, parts: &[&[u64]]) -> Option<Rc<dyn SharedMemory>> {
        let [slot, work] = self.slot(id);
        work.store(0, Ordering::Relaxed);
        let words = 1 + parts.iter().map(|part| part.len()).sum::<usize>();
        let own = self.memory.borrow().bytes() + words * 8;
        if own > self.budget.percent(share::SHARED_ITEMS)
            || self.budget.used() > self.budget.percent(share::SHARED_CEILING)
        {
            return None;
        }
        self.memory.borrow_mut().resize(own);
        let mut item = alloc::with_capacity(words);
        item.push(id);
        parts.iter().for_each(|part| item.extend_from_slice(part));
        let range = self.group.share(bytemuck::cast_slice(&item));
        slot.store(range.0, Ordering::Release);
        Some(self.group.open(range))
    }
}
