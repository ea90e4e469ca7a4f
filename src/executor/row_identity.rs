//! Row identities in the scan tuple, when the join feeds an update of a partitioned table.
//!
//! The planner stands in for their `ctid` and `tableoid` with Vars of no relation, which it expects
//! no scan to have, and on which `EXPLAIN VERBOSE` fails. They must keep that form until the plan is
//! finished, so `planner::plan` notes the real column in the Var's fields for syntax.

use pgrx::pg_sys;

use crate::pg::expr::Expr;
use crate::pg::list;

/// Points such Vars at the real column. Only `EXPLAIN` reads more of them than their types.
///
/// # Safety
/// `plan` must be a finished plan of ours.
pub unsafe fn make_printable(plan: *mut pg_sys::CustomScan) {
    // SAFETY: the list holds target entries, whose Vars are our own copies.
    unsafe {
        for entry in list::items::<pg_sys::TargetEntry>((*plan).custom_scan_tlist) {
            if Expr::new((*entry).expr).is_row_identity() {
                let var = &mut *(*entry).expr.cast::<pg_sys::Var>();
                (var.varno, var.varattno) = (var.varnosyn as i32, var.varattnosyn);
            }
        }
    }
}
