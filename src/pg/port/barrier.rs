//! From `storage/barrier.h`, which pgrx has no bindings for.

use std::cell::UnsafeCell;

use pgrx::pg_sys;

use crate::pg::guard;

#[repr(C)]
struct RawBarrier {
    mutex: pg_sys::slock_t,
    counters: [i32; 4],
    static_party: bool,
    condition: pg_sys::ConditionVariable,
}

unsafe extern "C-unwind" {
    fn BarrierInit(barrier: *mut RawBarrier, participants: i32);
    fn BarrierAttach(barrier: *mut RawBarrier) -> i32;
    fn BarrierDetach(barrier: *mut RawBarrier) -> bool;
    fn BarrierPhase(barrier: *mut RawBarrier) -> i32;
    fn BarrierArriveAndWait(barrier: *mut RawBarrier, wait_event: u32) -> bool;
}

/// A barrier that processes may join and leave at any time.
#[repr(transparent)]
pub struct Barrier(UnsafeCell<RawBarrier>);

impl Barrier {
    /// # Safety
    /// No other process may see the barrier yet, and it must not move afterwards.
    pub unsafe fn init(&self) {
        // SAFETY: as the caller promised.
        unsafe { BarrierInit(self.0.get(), 0) }
    }

    pub fn attach(&self) {
        // SAFETY: the barrier has its own lock.
        unsafe { BarrierAttach(self.0.get()) };
    }

    /// True if nobody else is attached.
    pub fn detach(&self) -> bool {
        // SAFETY: the barrier has its own lock.
        unsafe { BarrierDetach(self.0.get()) }
    }

    /// How many times it has opened. That cannot change while we are attached and not waiting.
    pub fn phase(&self) -> usize {
        // SAFETY: it only reads.
        unsafe { BarrierPhase(self.0.get()) as usize }
    }

    pub fn wait(&self) {
        // SAFETY: the barrier has its own lock. A cancel or a worker's error ends the wait.
        unsafe { guard::call(|| BarrierArriveAndWait(self.0.get(), pg_sys::PG_WAIT_EXTENSION)) };
    }
}
