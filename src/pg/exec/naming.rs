//! Giving `EXPLAIN` names for the columns of a scan tuple. The executor reads only their types.

use pgrx::pg_sys;

use crate::pg::expr::Expr;
use crate::pg::list;

/// # Safety
/// `plan` must be a finished plan of ours, whose scan tuple's Vars are our own copies.
pub(super) unsafe fn name_columns(plan: &pg_sys::CustomScan, has_subquery: bool) {
    // SAFETY: the lists hold plans and target entries.
    let (ours, [outer, inner]) = unsafe {
        let columns = |targets| -> Vec<Expr<'_>> {
            list::items::<pg_sys::TargetEntry>(targets).map(|it| Expr::new((*it).expr)).collect()
        };
        let children: Vec<*mut pg_sys::Plan> = list::items(plan.custom_plans).collect();
        (columns(plan.custom_scan_tlist), [0, 1].map(|at| columns((*children[at]).targetlist)))
    };
    // The planner noted the real column of a row identity in its fields for syntax.
    for var in ours.iter().filter(|it| it.is_row_identity()).filter_map(|it| it.as_var()) {
        var.update(|var| (var.varno, var.varattno) = (var.varnosyn as i32, var.varattnosyn));
    }
    // The planner drops the scan of a subquery where it can, and its name goes with it.
    for (ours, theirs) in ours[outer.len()..].iter().zip(inner).filter(|_| has_subquery) {
        if let Some((ours, theirs)) = ours.as_var().zip(theirs.as_var().filter(|it| it.varno > 0)) {
            ours.update(|var| (var.varno, var.varattno) = (theirs.varno, theirs.varattno));
        }
    }
}
