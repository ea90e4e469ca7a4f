//! Running out of memory in Rust.
//!
//! Rust aborts the process, and the postmaster answers an abort by ending every connection. An
//! allocator may not unwind, so we cannot raise an ERROR. FATAL ends this one connection in good order.

use std::alloc::{GlobalAlloc, Layout, System};
use std::ffi::{c_char, c_int};

use pgrx::{PgSqlErrorCode, pg_sys};

unsafe extern "C" {
    fn errstart(level: c_int, domain: *const c_char) -> bool;
    fn errcode(code: c_int) -> c_int;
    fn errmsg(format: *const c_char, ...) -> c_int;
    fn errhint(format: *const c_char, ...) -> c_int;
    fn errfinish(file: *const c_char, line: c_int, function: *const c_char);
}

struct FatalWhenFull;

#[global_allocator]
static ALLOCATOR: FatalWhenFull = FatalWhenFull;

#[inline]
fn checked(memory: *mut u8) -> *mut u8 {
    if memory.is_null() {
        // SAFETY: this is `ereport(FATAL, ...)`, which has memory set aside and exits the process.
        unsafe {
            errstart(pg_sys::FATAL as c_int, std::ptr::null());
            errcode(PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY as c_int);
            errmsg(c"out of memory in a spatial join".as_ptr());
            errhint(c"Lower work_mem, so that the join uses temporary files.".as_ptr());
            errfinish(c"allocator.rs".as_ptr(), 0, c"spatial_join".as_ptr());
        }
    }
    memory
}

// SAFETY: every call goes to the system's allocator, and none unwinds.
unsafe impl GlobalAlloc for FatalWhenFull {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        checked(unsafe { System.alloc(layout) })
    }

    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the contract is the same.
        checked(unsafe { System.alloc_zeroed(layout) })
    }

    unsafe fn realloc(&self, memory: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the contract is the same.
        checked(unsafe { System.realloc(memory, layout, size) })
    }

    unsafe fn dealloc(&self, memory: *mut u8, layout: Layout) {
        // SAFETY: the contract is the same.
        unsafe { System.dealloc(memory, layout) }
    }
}
