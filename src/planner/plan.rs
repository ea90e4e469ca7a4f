//! Making the custom path, and from it the plan node.

use std::ptr;

use pgrx::pg_sys::{self, CustomPath, List, NodeTag};

use super::paths::Offer;
use super::{cost, declined};
use crate::executor;
use crate::pg::context::{Methods, new_node};
use crate::pg::expr::Expr;
use crate::pg::plan::{Path, Planner};
use crate::pg::{guard, list};
use crate::spec::JoinExprs;

static METHODS: Methods<pg_sys::CustomPathMethods> = Methods(pg_sys::CustomPathMethods {
    CustomName: executor::NAME.as_ptr(),
    PlanCustomPath: Some(plan),
    ReparameterizeCustomPathByChild: None,
});

pub fn is_ours(path: &Path) -> bool {
    path.is_custom(&METHODS.0)
}

pub fn path(offer: &Offer<'_>) -> Path {
    let joined = offer.join.joined;
    let custom = new_node::<CustomPath>(NodeTag::T_CustomPath);
    custom.path = pg_sys::Path {
        pathtype: NodeTag::T_CustomScan,
        parent: joined.as_ptr(),
        pathtarget: joined.reltarget,
        parallel_aware: offer.workers > 0,
        parallel_safe: joined.consider_parallel
            && offer.inputs.0.iter().all(|input| input.parallel_safe),
        parallel_workers: offer.workers,
        rows: (joined.rows / cost::processes(offer.workers)).round().max(1.0),
        startup_cost: offer.cost.startup,
        total_cost: offer.cost.total,
        ..custom.path
    };
    custom.flags = pg_sys::CUSTOMPATH_SUPPORT_PROJECTION;
    custom.methods = &raw const METHODS.0;
    custom.custom_paths = list::of(offer.spec.sides().map(|side| offer.inputs[side].as_ptr()));
    // `plan` is not told the join's clauses, so they travel with the path.
    let filters: Vec<Expr> = offer.join.filters.iter().map(|filter| filter.expr()).collect();
    custom.custom_private = list::of([
        Expr::list(&[offer.spec.to_node()]),
        offer.join.exprs().to_list(),
        Expr::list(&filters),
    ]);
    // SAFETY: the node is in the planner's memory.
    unsafe { Path::new(&raw mut custom.path) }
}

unsafe extern "C-unwind" fn plan(
    root: *mut pg_sys::PlannerInfo,
    _: *mut pg_sys::RelOptInfo,
    path: *mut CustomPath,
    targets: *mut List,
    _: *mut List,
    children: *mut List,
) -> *mut pg_sys::Plan {
    guard::callback(|| {
        let scan = new_node::<pg_sys::CustomScan>(NodeTag::T_CustomScan);
        // SAFETY: `path` above made this path, and the planner has made plans of its children.
        unsafe {
            let private: Vec<*mut List> = list::items((*path).custom_private).collect();
            (scan.custom_private, scan.custom_exprs, scan.scan.plan.qual) =
                (private[0], private[1], private[2]);
            scan.custom_scan_tlist = scan_columns(Planner::new(root), children);
            scan.flags = (*path).flags;
            for clause in JoinExprs::from_list(scan.custom_exprs).recheck {
                declined::note_taken(Planner::new(root), clause);
            }
        }
        scan.scan.plan.targetlist = targets;
        scan.custom_plans = children;
        scan.methods = &raw const executor::SCAN_METHODS.0;
        &raw mut scan.scan.plan
    })
}

/// The columns of one child and then of the other.
///
/// # Safety
/// `children` must be a list of plans.
unsafe fn scan_columns(planner: Planner, children: *mut List) -> *mut List {
    // SAFETY: a plan's target list holds target entries.
    let entries = unsafe {
        list::items::<pg_sys::Plan>(children)
            .flat_map(|child| list::items::<pg_sys::TargetEntry>((*child).targetlist))
    };
    list::of(entries.zip(1..).map(|(entry, number)| {
        // SAFETY: the copy is ours to change.
        unsafe {
            let column = Expr::new(pg_sys::copyObjectImpl((*entry).expr.cast()));
            if column.is_row_identity() {
                note_real_column(planner, &mut *column.as_ptr().cast());
            }
            pg_sys::makeTargetEntry(column.as_ptr().cast(), number, ptr::null_mut(), false)
        }
    }))
}

/// See `executor::row_identity`.
fn note_real_column(planner: Planner, var: &mut pg_sys::Var) {
    // SAFETY: a row identity's number is its place in this list, whose entries each have a Var.
    let real = unsafe {
        let identity = list::items::<pg_sys::RowIdentityVarInfo>(planner.row_identity_vars)
            .nth(var.varattno as usize - 1);
        &*(*identity.expect("the planner lists every row identity")).rowidvar
    };
    // Only system columns have the same number in every partition.
    (var.varnosyn, var.varattnosyn) = (planner.query().resultRelation as u32, real.varattno.min(0));
}
