//! Keeping JIT compilation from a plan whose cost only seems to call for it.
//!
//! PostGIS declares its functions far dearer than they are, and compiling does not speed them up.
//! So a statement with one of our nodes is compiled only at a multiple of the usual thresholds.

use std::cell::Cell;

use pgrx::pg_sys::{self, PlannedStmt};

const OVERSTATEMENT: f64 = 100.0;

thread_local! {
    static NODES_PLANNED: Cell<u64> = const { Cell::new(0) };
}

pub(super) fn note_node() {
    NODES_PLANNED.set(NODES_PLANNED.get() + 1);
}

/// # Safety
/// `plan` must return a finished statement.
pub(super) unsafe fn with_higher_thresholds(
    plan: impl FnOnce() -> *mut PlannedStmt,
) -> *mut PlannedStmt {
    let earlier = NODES_PLANNED.get();
    let statement = plan();
    // SAFETY: as the caller promised, and a backend has one thread.
    unsafe {
        if NODES_PLANNED.get() > earlier {
            let cost = (*(*statement).planTree).total_cost / OVERSTATEMENT;
            let steps = [
                (pg_sys::jit_above_cost, u32::MAX),
                (pg_sys::jit_optimize_above_cost, pg_sys::PGJIT_OPT3),
                (pg_sys::jit_inline_above_cost, pg_sys::PGJIT_INLINE),
            ];
            for (_, flags) in steps.into_iter().filter(|&(threshold, _)| cost < threshold) {
                (*statement).jitFlags &= !flags as i32;
            }
        }
    }
    statement
}
