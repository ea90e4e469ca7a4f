//! Keeping JIT compilation from a plan whose cost only seems to call for it.
//!
//! PostGIS declares its functions far dearer than they are, and compiling does not speed them up.
//! So a statement with one of our nodes is compiled only at a multiple of the usual thresholds, and
//! never just because we expect more rows than stock does.

use std::cell::Cell;

use pgrx::pg_sys::{self, PlannedStmt};

const OVERSTATEMENT: f64 = 100.0;

/// What we have done to the statement that is being planned.
#[derive(Clone, Copy)]
struct Changes {
    has_node: bool,
    /// Stock's cost for the joins that we replaced.
    stock_cost: f64,
    /// At most by this factor have our estimates raised the statement's cost.
    growth: f64,
}

const UNCHANGED: Changes = Changes { has_node: false, stock_cost: 0.0, growth: 1.0 };

thread_local! {
    static CHANGES: Cell<Changes> = const { Cell::new(UNCHANGED) };
}

pub(super) fn note_node() {
    CHANGES.set(Changes { has_node: true, ..CHANGES.get() });
}

/// Notes that the joins of one query level cost, or return, `growth` times as much as stock's.
pub fn note_replaced_joins(stock_cost: f64, growth: f64) {
    let mut changes = CHANGES.get();
    changes.stock_cost += stock_cost;
    changes.growth *= growth.max(1.0);
    CHANGES.set(changes);
}

/// # Safety
/// `plan` must return a finished statement.
pub(super) unsafe fn with_higher_thresholds(
    plan: impl FnOnce() -> *mut PlannedStmt,
) -> *mut PlannedStmt {
    // A function that the planner evaluates may plan statements of its own.
    let of_caller = CHANGES.replace(UNCHANGED);
    let statement = plan();
    let Changes { has_node, stock_cost, growth } = CHANGES.replace(of_caller);
    if !has_node {
        return statement;
    }
    // SAFETY: as the caller promised, and a backend has one thread.
    unsafe {
        let cost = (*(*statement).planTree).total_cost;
        let cost = (cost / OVERSTATEMENT).min(stock_cost.max(cost / growth));
        let steps = [
            (pg_sys::jit_above_cost, u32::MAX),
            (pg_sys::jit_optimize_above_cost, pg_sys::PGJIT_OPT3),
            (pg_sys::jit_inline_above_cost, pg_sys::PGJIT_INLINE),
        ];
        for (_, flags) in steps.into_iter().filter(|&(threshold, _)| cost < threshold) {
            (*statement).jitFlags &= !flags as i32;
        }
    }
    statement
}
