//! Memory contexts, and Rust values that live as long as one.

use std::cell::RefCell;
use std::ffi::{CStr, c_void};
use std::rc::{Rc, Weak};

use pgrx::pg_sys;

use super::guard;

#[derive(Clone, Copy)]
pub struct MemoryContext(pg_sys::MemoryContext);

impl MemoryContext {
    /// # Safety
    /// The context must outlive the handle.
    pub unsafe fn new(context: pg_sys::MemoryContext) -> Self {
        Self(context)
    }

    pub fn current() -> Self {
        // SAFETY: a backend has one thread.
        Self(unsafe { pg_sys::CurrentMemoryContext })
    }

    pub fn child(self, name: &'static CStr) -> Self {
        let (first, largest) =
            (pg_sys::ALLOCSET_DEFAULT_INITSIZE as usize, pg_sys::ALLOCSET_DEFAULT_MAXSIZE as usize);
        // SAFETY: the parent is live, and the name is static.
        Self(unsafe {
            pg_sys::AllocSetContextCreateInternal(self.0, name.as_ptr(), 0, first, largest)
        })
    }

    /// Runs `body` with this as the current context. After an error, the server picks its own.
    pub fn run<T>(self, body: impl FnOnce() -> T) -> T {
        let switch = |to: Self| {
            // SAFETY: a backend has one thread, and both contexts are live.
            unsafe { pg_sys::CurrentMemoryContext = to.0 }
        };
        let before = Self::current();
        switch(self);
        let result = body();
        switch(before);
        result
    }

    /// # Safety
    /// Nothing in the context may be used again.
    pub unsafe fn reset(self) {
        // SAFETY: the context is live.
        unsafe {
            if !(*self.0).isReset || !(*self.0).firstchild.is_null() {
                pg_sys::MemoryContextReset(self.0);
            }
        }
    }

    /// # Safety
    /// Neither the context nor anything in it may be used again.
    pub unsafe fn delete(self) {
        // SAFETY: the context is live.
        unsafe { pg_sys::MemoryContextDelete(self.0) }
    }

    /// Runs `body` in a context of its own, which is then freed.
    pub fn temporarily<T>(body: impl FnOnce() -> T) -> T {
        let memory = Self::current().child(c"SpatialJoin call");
        let result = memory.run(body);
        // SAFETY: the callers in this folder return nothing that points into it.
        unsafe { memory.delete() };
        result
    }

    /// Drops `value` just before the context is freed, which also happens after an error.
    pub fn adopt<T>(self, value: T) -> *mut T {
        unsafe extern "C-unwind" fn drop_value<T>(value: *mut c_void) {
            // SAFETY: `adopt` made the box. A process that is exiting may have stopped in the midst
            // of changing the value, and has no need to free it.
            unsafe {
                guard::callback(|| {
                    if !pg_sys::proc_exit_inprogress {
                        drop(Box::from_raw(value.cast::<T>()));
                    }
                })
            };
        }
        // SAFETY: the callback's record lives in the context that it is registered with.
        unsafe {
            let record =
                pg_sys::MemoryContextAlloc(self.0, size_of::<pg_sys::MemoryContextCallback>())
                    .cast::<pg_sys::MemoryContextCallback>();
            let value = Box::into_raw(Box::new(value));
            record.write(pg_sys::MemoryContextCallback {
                func: Some(drop_value::<T>),
                arg: value.cast(),
                next: std::ptr::null_mut(),
            });
            pg_sys::MemoryContextRegisterResetCallback(self.0, record);
            value
        }
    }
}

/// A value that is made on its first use in each transaction, and dropped when that ends, however it does.
pub struct PerTransaction<T>(RefCell<Weak<T>>);

impl<T: 'static> PerTransaction<T> {
    pub const fn new() -> Self {
        Self(RefCell::new(Weak::new()))
    }

    pub fn get_or_init(&self, make: impl FnOnce() -> Rc<T>) -> Rc<T> {
        let current = self.0.borrow().upgrade();
        current.unwrap_or_else(|| {
            let value = make();
            // SAFETY: the context is null, or lasts until the transaction ends.
            let memory = unsafe { pg_sys::TopTransactionContext.as_mut() };
            MemoryContext(memory.expect("a transaction is in progress")).adopt(Rc::clone(&value));
            self.0.replace(Rc::downgrade(&value));
            value
        })
    }
}

/// A table of callbacks in a `static`.
pub struct Methods<T>(pub T);

// SAFETY: the tables hold only pointers to functions and constant strings.
unsafe impl<T> Sync for Methods<T> {}
