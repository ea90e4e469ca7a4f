//! A plan below our node.

use pgrx::pg_sys::{self, PlanState};

use super::{Columns, EMPTY};
use crate::pg::guard;

unsafe extern "C-unwind" {
    fn ExecReScan(node: *mut PlanState);
    fn ExecEndNode(node: *mut PlanState);
    fn ExecInitNode(
        plan: *mut pg_sys::Plan,
        estate: *mut pg_sys::EState,
        flags: i32,
    ) -> *mut PlanState;
}

#[derive(Clone, Copy)]
pub struct Child(*mut PlanState);

impl Child {
    /// # Safety
    /// `plan` must belong to the query of `estate`.
    pub unsafe fn start(plan: *mut pg_sys::Plan, estate: *mut pg_sys::EState, flags: i32) -> Self {
        // We read a child once, forwards.
        let flags = flags & !((pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK) as i32);
        // SAFETY: as the caller promised.
        Self(unsafe { guard::call(|| ExecInitNode(plan, estate, flags)) })
    }

    pub fn as_ptr(self) -> *mut PlanState {
        self.0
    }

    /// The planner's estimate, for this process.
    pub fn rows_expected(self) -> f64 {
        // SAFETY: a started node has its plan.
        unsafe { (*(*self.0).plan).plan_rows }
    }

    pub fn column_types(self) -> Vec<pg_sys::Oid> {
        // SAFETY: a started node has a result type, which lives as long as the query.
        let columns =
            unsafe { pgrx::PgTupleDesc::from_pg_unchecked(pg_sys::ExecGetResultType(self.0)) };
        columns.iter().map(|column| column.atttypid).collect()
    }

    /// `ExecProcNode` and `slot_getallattrs`. The row is good until the next call.
    #[inline]
    pub fn next(&mut self) -> Option<Columns<'_>> {
        let node = self.0;
        // SAFETY: the node is started.
        unsafe {
            guard::call(|| {
                if !(*node).chgParam.is_null() {
                    ExecReScan(node);
                }
                let slot = (*node).ExecProcNode?(node);
                if slot.is_null() || (*slot).tts_flags & EMPTY != 0 {
                    return None;
                }
                Some(Columns::of(slot))
            })
        }
    }

    /// Does now the rescan that `rescan` left to the next row.
    pub fn apply_changed_parameters(self) {
        // SAFETY: the node is started.
        unsafe {
            if !(*self.0).chgParam.is_null() {
                guard::call(|| ExecReScan(self.0));
            }
        }
    }

    /// # Safety
    /// `changed` must be the parent's `chgParam`.
    pub unsafe fn rescan(self, changed: *mut pg_sys::Bitmapset) {
        // SAFETY: the node is started. One with changed parameters rescans in `next`.
        unsafe {
            pg_sys::UpdateChangedParamSet(self.0, changed);
            if (*self.0).chgParam.is_null() {
                guard::call(|| ExecReScan(self.0));
            }
        }
    }

    pub fn end(self) {
        // SAFETY: the node is started.
        unsafe { guard::call(|| ExecEndNode(self.0)) }
    }
}
