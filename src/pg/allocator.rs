//! Running out of memory in Rust.
//!
//! Rust aborts the process, and the postmaster answers an abort by ending every connection. The
//! engine asks for its large buffers in a way that may fail, which becomes an ERROR. For any other
//! request the allocator cannot raise one, because it may not unwind. It gives up a reserve
//! instead, and the next interrupt check raises the ERROR. Past that, FATAL ends this one
//! connection in good order.

#![cfg_attr(test, allow(dead_code, reason = "the tests' driver runs outside a server"))]

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{c_char, c_int};
use std::sync::atomic::{AtomicPtr, AtomicUsize, Ordering::Relaxed};

use pgrx::{PgSqlErrorCode, pg_sys};

unsafe extern "C" {
    fn errstart(level: c_int, domain: *const c_char) -> bool;
    fn errcode(code: c_int) -> c_int;
    fn errmsg(format: *const c_char, ...) -> c_int;
    fn errfinish(file: *const c_char, line: c_int, function: *const c_char);
}

const HUGE_PAGE: usize = 2 << 20;

/// The reserve is never written to, so it takes address space and no pages.
const RESERVE_LAYOUT: Layout = Layout::new::<[u8; 4 << 20]>();
static RESERVE: AtomicPtr<u8> = AtomicPtr::new(std::ptr::null_mut());
static REFUSED_BYTES: AtomicUsize = AtomicUsize::new(0);

/// Sets the reserve aside, unless that is done. A scan calls this when it starts.
pub fn keep_reserve() {
    REFUSED_BYTES.store(0, Relaxed);
    if RESERVE.load(Relaxed).is_null() {
        // SAFETY: the layout is not empty.
        RESERVE.store(unsafe { System.alloc(RESERVE_LAYOUT) }, Relaxed);
    }
}

/// The size of a request that the reserve had to serve since the last call.
pub(super) fn take_refusal() -> Option<usize> {
    Some(REFUSED_BYTES.swap(0, Relaxed)).filter(|&bytes| bytes > 0)
}

fn with_reserve(bytes: usize, allocate: impl Fn() -> *mut u8) -> *mut u8 {
    let memory = allocate();
    if bytes >= 2 * HUGE_PAGE && !memory.is_null() {
        advise_huge_pages(memory, bytes);
    }
    if memory.is_null() && !engine::alloc::may_refuse() { retry(bytes, &allocate) } else { memory }
}

/// Spares a large buffer most of its page faults, where the system leaves that to each program.
#[cold]
fn advise_huge_pages(memory: *mut u8, bytes: usize) {
    let start = memory.map_addr(|it| it.next_multiple_of(HUGE_PAGE));
    let length = (bytes - (start.addr() - memory.addr())) / HUGE_PAGE * HUGE_PAGE;
    // SAFETY: the advice changes no contents, and is for a part of the buffer.
    #[cfg(target_os = "linux")]
    unsafe {
        libc::madvise(start.cast(), length, libc::MADV_HUGEPAGE)
    };
}

#[cold]
fn retry(bytes: usize, allocate: &dyn Fn() -> *mut u8) -> *mut u8 {
    // SAFETY: the reserve is null or from `keep_reserve`. The rest is `ereport(FATAL, ...)`, which
    // has memory set aside and exits the process.
    unsafe {
        let reserve = RESERVE.swap(std::ptr::null_mut(), Relaxed);
        if !reserve.is_null() {
            System.dealloc(reserve, RESERVE_LAYOUT);
        }
        let memory = allocate();
        if memory.is_null() {
            errstart(pg_sys::FATAL as c_int, std::ptr::null());
            errcode(PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY as c_int);
            errmsg(c"out of memory in a spatial join".as_ptr());
            errfinish(c"allocator.rs".as_ptr(), 0, c"spatial_join".as_ptr());
        }
        REFUSED_BYTES.store(bytes, Relaxed);
        pg_sys::InterruptPending = 1;
        memory
    }
}

struct Reserving;

#[cfg(not(test))]
#[global_allocator]
static ALLOCATOR: Reserving = Reserving;

// SAFETY: every call goes to the system's allocator, and none unwinds.
unsafe impl GlobalAlloc for Reserving {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        with_reserve(layout.size(), || unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        with_reserve(layout.size(), || unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the contract is the same, and a failure leaves the memory as it was.
        with_reserve(size, || unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the contract is the same.
        unsafe { System.dealloc(memory, layout) }
    }
}
