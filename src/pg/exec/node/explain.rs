//! Properties in EXPLAIN's output, in every format.

use std::ffi::{CStr, CString, c_char};

use pgrx::pg_sys;
use serde::Deserialize;

use crate::pg::expr::Expr;
use crate::pg::node::Handle;
use crate::pg::packed::Packed;

pub struct Explain<'p> {
    plan: Handle<'p, pg_sys::CustomScan>,
    state: *mut pg_sys::ExplainState,
    names: *mut pg_sys::List,
}

impl<'p> Explain<'p> {
    /// # Safety
    /// The arguments must be those of a running `ExplainCustomScan` callback.
    pub(in crate::pg) unsafe fn new(
        state: *mut pg_sys::ExplainState,
        plan: *mut pg_sys::Plan,
        ancestors: *mut pg_sys::List,
    ) -> Self {
        // SAFETY: as the caller promised.
        unsafe {
            let names = pg_sys::set_deparse_context_plan((*state).deparse_cxt, plan, ancestors);
            Self { plan: Handle::new(plan), state, names }
        }
    }

    /// What `OurPlan::finish` has left on the node.
    pub fn note<T: Deserialize<'p>>(&self) -> Option<T> {
        // SAFETY: the plan is ours.
        unsafe { Packed::note_in(self.plan.custom_private) }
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
        self.number(label, std::ptr::null(), value);
    }

    pub fn kilobytes(&self, label: &CStr, bytes: u64) {
        self.number(label, c"kB".as_ptr(), bytes.div_ceil(1024));
    }

    fn number(&self, label: &CStr, unit: *const c_char, value: u64) {
        // SAFETY: the unit is null or a C string, and both strings are copied.
        unsafe { pg_sys::ExplainPropertyUInteger(label.as_ptr(), unit, value, self.state) }
    }

    /// Shows nothing for no conditions.
    pub fn conditions(&self, label: &CStr, conditions: &[Expr<'p>]) {
        if !conditions.is_empty() {
            self.expressions(label, &[Expr::all_of(conditions)]);
        }
    }

    /// Shows them with commas between, or nothing for none.
    pub fn expressions(&self, label: &CStr, exprs: &[Expr<'p>]) {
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
