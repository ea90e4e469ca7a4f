//! Properties in EXPLAIN's output, in every format.

use std::ffi::{CStr, CString};

use pgrx::pg_sys;

use super::expr::Expr;

pub struct Explain {
    state: *mut pg_sys::ExplainState,
    names: *mut pg_sys::List,
}

impl Explain {
    /// # Safety
    /// The arguments must be those of a running `ExplainCustomScan` callback.
    pub unsafe fn new(
        state: *mut pg_sys::ExplainState,
        plan: *mut pg_sys::Plan,
        ancestors: *mut pg_sys::List,
    ) -> Self {
        Self {
            state,
            // SAFETY: as the caller promised.
            names: unsafe {
                pg_sys::set_deparse_context_plan((*state).deparse_cxt, plan, ancestors)
            },
        }
    }

    pub fn is_analyze(&self) -> bool {
        // SAFETY: the state outlives the callback.
        unsafe { (*self.state).analyze }
    }

    pub fn text(&self, label: &CStr, value: &str) {
        let value = CString::new(value).expect("a property has no NUL");
        // SAFETY: both strings are copied.
        unsafe { pg_sys::ExplainPropertyText(label.as_ptr(), value.as_ptr(), self.state) }
    }

    pub fn count(&self, label: &CStr, value: u64) {
        // SAFETY: the label is copied.
        unsafe {
            pg_sys::ExplainPropertyUInteger(label.as_ptr(), std::ptr::null(), value, self.state)
        }
    }

    pub fn kilobytes(&self, label: &CStr, bytes: u64) {
        // SAFETY: both strings are copied.
        unsafe {
            pg_sys::ExplainPropertyUInteger(
                label.as_ptr(),
                c"kB".as_ptr(),
                bytes.div_ceil(1024),
                self.state,
            )
        }
    }

    /// Shows nothing for no conditions.
    pub fn conditions(&self, label: &CStr, conditions: &[Expr]) {
        if !conditions.is_empty() {
            // SAFETY: the list holds expressions.
            let all = unsafe { Expr::new(pg_sys::make_ands_explicit(Expr::list(conditions))) };
            self.expressions(label, &[all]);
        }
    }

    /// Shows them with commas between, or nothing for none.
    pub fn expressions(&self, label: &CStr, exprs: &[Expr]) {
        if exprs.is_empty() {
            return;
        }
        // SAFETY: the expressions belong to the plan node that `names` was set up for.
        unsafe {
            let text =
                pg_sys::deparse_expression(Expr::list(exprs).cast(), self.names, true, false);
            pg_sys::ExplainPropertyText(label.as_ptr(), text, self.state);
        }
    }
}
