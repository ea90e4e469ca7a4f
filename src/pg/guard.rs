//! Carrying an error across Rust frames unchanged.
//!
//! pgrx catches an error, copies some of its fields, and raises a new one. That loses a user's own
//! SQLSTATE, the context lines and the names of tables and constraints. Here the error stays on
//! PostgreSQL's stack while Rust unwinds, and is rethrown as it is. So whatever may run a user's
//! code is called through `server!` or `call`, and every entry from PostgreSQL is a `callback`.

use std::mem::MaybeUninit;
use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};

use engine::{Interrupts, OutOfMemory};
use pgrx::pg_sys;

/// The payload of an unwind whose error is waiting on PostgreSQL's stack.
struct PendingError;

unsafe extern "C-unwind" {
    fn pg_re_throw() -> !;
}

/// Calls a function of `pg_sys` through `call`, in place of pgrx's guard.
macro_rules! server {
    ($function:ident($($argument:expr),* $(,)?)) => {
        $crate::pg::guard::server!(@bind $function [] $($argument,)*)
    };
    (@bind $function:ident [$($bound:ident)*] $next:expr, $($rest:expr,)*) => {{
        let argument = $next;
        $crate::pg::guard::server!(@bind $function [$($bound)* argument] $($rest,)*)
    }};
    (@bind $function:ident [$($bound:ident)*]) => {{
        type Untyped = unsafe extern "C-unwind" fn();
        unsafe extern "C-unwind" {
            fn $function();
        }
        if false {
            // The compiler checks the types against pgrx's binding for this server version.
            pgrx::pg_sys::$function($($bound),*)
        } else {
            #[allow(clippy::useless_transmute, reason = "a function may have no arguments")]
            let typed = std::mem::transmute::<
                Untyped,
                unsafe extern "C-unwind" fn($($crate::pg::guard::server!(@infer $bound)),*) -> _,
            >($function);
            $crate::pg::guard::call(|| typed($($bound),*))
        }
    }};
    (@infer $bound:ident) => { _ };
}
pub(super) use server;

/// Runs C code that may raise an error, under `callback`.
///
/// # Safety
/// An error jumps out of `body`, so it must own nothing that needs dropping. It must not unwind,
/// so it must not call through `pg_sys`.
pub(super) unsafe fn call<T>(body: impl FnOnce() -> T) -> T {
    // SAFETY: this is PG_TRY, and the result is read only if `body` returned.
    unsafe {
        let (exceptions, contexts) = (pg_sys::PG_exception_stack, pg_sys::error_context_stack);
        let mut result = MaybeUninit::uninit();
        let jumped = cee_scape::call_with_sigsetjmp(false, |buffer| {
            pg_sys::PG_exception_stack = std::ptr::from_ref(buffer).cast_mut().cast();
            result.write(body());
            0
        });
        (pg_sys::PG_exception_stack, pg_sys::error_context_stack) = (exceptions, contexts);
        if jumped != 0 {
            resume_unwind(Box::new(PendingError));
        }
        result.assume_init()
    }
}

/// The whole body of a callback from PostgreSQL: `#[pg_guard]`, and the other end of `call`.
pub(super) fn callback<T>(body: impl FnOnce() -> T) -> T {
    let caught = || match catch_unwind(AssertUnwindSafe(body)) {
        Ok(result) => Some(result),
        Err(payload) if payload.is::<PendingError>() => None,
        Err(payload) => match payload.downcast::<OutOfMemory>() {
            Ok(refusal) => super::error::out_of_memory(refusal.bytes),
            Err(payload) => resume_unwind(payload),
        },
    };
    // SAFETY: the caller is C code, and no frame between it and here has anything left to drop.
    unsafe { pg_sys::panic::pgrx_extern_c_guard(caught).unwrap_or_else(|| pg_re_throw()) }
}

/// Lets `edit` change an error of PostgreSQL's that passes through `body`.
pub(super) fn editing_error<T>(
    body: impl FnOnce() -> T,
    edit: impl FnOnce(&mut pg_sys::ErrorData),
) -> T {
    // SAFETY: a backend has one thread.
    let memory = unsafe { pg_sys::CurrentMemoryContext };
    catch_unwind(AssertUnwindSafe(body)).unwrap_or_else(|payload| {
        if payload.is::<PendingError>() {
            // SAFETY: an error is pending, and its copy is raised in its place.
            unsafe {
                pg_sys::CurrentMemoryContext = memory;
                let error = pg_sys::CopyErrorData();
                pg_sys::FlushErrorState();
                edit(&mut *error);
                server!(ReThrowError(error))
            }
        }
        resume_unwind(payload)
    })
}

/// With RUST_BACKTRACE set, pgrx puts a backtrace into the detail of every SQL error that passes
/// through Rust. This keeps that for real panics.
pub fn keep_backtraces_for_bugs() {
    let record_backtrace = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if panic.payload_as_str().is_some() {
            record_backtrace(panic);
        }
    }));
}

/// `CHECK_FOR_INTERRUPTS`, under `callback`.
pub fn check_for_interrupts() {
    #[cfg(debug_assertions)]
    super::injection::count_check();
    // SAFETY: the flag is a volatile that signal handlers set.
    if unsafe { (&raw const pg_sys::InterruptPending).read_volatile() } != 0 {
        process_interrupts();
    }
}

#[cold]
fn process_interrupts() {
    // SAFETY: an interrupt is pending.
    unsafe { server!(ProcessInterrupts()) };
    if let Some(bytes) = super::allocator::take_refusal() {
        super::error::out_of_memory(bytes);
    }
}

pub const INTERRUPTS: Interrupts = Interrupts(check_for_interrupts);
