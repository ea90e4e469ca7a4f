//! Dynamic shared memory, and barriers in it.

use std::cell::UnsafeCell;

use pgrx::pg_sys;

use crate::pg::guard;

/// `struct Barrier` of storage/barrier.h, which pgrx has no bindings for.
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

/// A parallel query's heap in shared memory.
#[derive(Clone, Copy)]
pub struct Area(*mut pg_sys::dsa_area);

impl Area {
    /// # Safety
    /// The area must stay attached while the handle is used.
    pub unsafe fn new(area: *mut pg_sys::dsa_area) -> Self {
        Self(area)
    }

    pub fn allocate(self, bytes: usize) -> u64 {
        // SAFETY: the area is attached.
        unsafe { pg_sys::dsa_allocate_extended(self.0, bytes, pg_sys::DSA_ALLOC_HUGE as i32) }
    }

    /// The address of a copy of `bytes`, padded to whole words.
    pub fn store(self, bytes: &[u8]) -> u64 {
        let size = bytes.len().max(1).next_multiple_of(8);
        let address = self.allocate(size);
        // SAFETY: the new memory is large enough and aligned.
        unsafe {
            let place = self.locate::<u8>(address);
            fill(place, bytes);
            place.add(bytes.len()).write_bytes(0, size - bytes.len());
        }
        address
    }

    /// # Safety
    /// `address` must be from this area, in any process, and not freed.
    pub unsafe fn locate<T>(self, address: u64) -> *mut T {
        // SAFETY: as the caller promised.
        unsafe { pg_sys::dsa_get_address(self.0, address).cast() }
    }

    /// # Safety
    /// As for `locate`; and nobody may use the memory again.
    pub unsafe fn free(self, address: u64) {
        // SAFETY: as the caller promised.
        unsafe { pg_sys::dsa_free(self.0, address) }
    }
}

/// # Safety
/// `place` must have room for `bytes`, and nothing else may use that room meanwhile.
pub unsafe fn fill(place: *mut u8, bytes: &[u8]) {
    const STEP: usize = 1 << 20;
    for (step, bytes) in bytes.chunks(STEP).enumerate() {
        if step > 0 {
            guard::check_for_interrupts();
        }
        let place = place.wrapping_add(step * STEP);
        map_pages(place, bytes.len());
        // SAFETY: as the caller promised.
        unsafe { place.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }
}

/// Has the kernel map new pages together, which is quicker than a fault for each. It is only advice.
fn map_pages(start: *mut u8, bytes: usize) {
    const PAGE: usize = 4096;
    #[cfg(target_os = "linux")]
    if bytes >= 8 * PAGE {
        let first = start.map_addr(|it| it.next_multiple_of(PAGE));
        // SAFETY: the advice changes no contents, and is refused for memory that is not mapped.
        unsafe { libc::madvise(first.cast(), bytes - PAGE, libc::MADV_POPULATE_WRITE) };
    }
}
