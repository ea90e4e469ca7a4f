//! Giving `EXPLAIN` names for the columns of a scan tuple. The executor reads only their types.

use pgrx::pg_sys;

use crate::pg::expr::Expr;
use crate::pg::wiring::InputOrigin;
use crate::pg::{list, packed};

/// # Safety
/// `plan` must be a finished plan of ours, whose scan tuple's Vars are our own copies.
pub(super) unsafe fn name_columns(plan: &pg_sys::CustomScan) {
    // SAFETY: the list holds target entries.
    let columns = |targets| unsafe {
        let entries = list::items::<pg_sys::TargetEntry>(targets);
        entries.map(|it| Expr::new((*it).expr)).collect::<Vec<_>>()
    };
    // SAFETY: the plan is ours.
    let (ours, wiring) =
        (columns(plan.custom_scan_tlist), unsafe { packed::wiring_in(plan.custom_private) });
    // The planner noted the real column of a row identity in its fields for syntax.
    for var in ours.iter().filter(|it| it.is_row_identity()).filter_map(|it| it.as_var()) {
        var.update(|var| (var.varno, var.varattno) = (var.varnosyn as i32, var.varattnosyn));
    }
    // The planner drops the scan of a subquery where it can, and its name goes with it.
    let (true, Some(&InputOrigin::Child(at))) = (wiring.has_subquery, wiring.inputs.get(1)) else {
        return;
    };
    // SAFETY: the list holds plans.
    let subquery = unsafe {
        let child = list::items::<pg_sys::Plan>(plan.custom_plans).nth(at);
        child.map_or(Vec::new(), |it| columns((*it).targetlist))
    };
    for (ours, theirs) in ours[wiring.offsets[1]..].iter().zip(subquery) {
        if let Some((ours, theirs)) = ours.as_var().zip(theirs.as_var().filter(|it| it.varno > 0)) {
            ours.update(|var| (var.varno, var.varattno) = (theirs.varno, theirs.varattno));
        }
    }
}
