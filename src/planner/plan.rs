//! Making the custom path, and from it the plan node.

use std::ptr;

use engine::side::Both;
use pgrx::pg_sys::{self, CustomPath, List, NodeTag};

use super::cost::{self, Cost};
use super::declined;
use crate::executor;
use crate::pg::context::{Methods, new_node};
use crate::pg::expr::Expr;
use crate::pg::nulling::{self, Reference};
use crate::pg::plan::{Path, Planner, Rel};
use crate::pg::{guard, list, version};
use crate::spec::{JoinExprs, JoinSpec};

static METHODS: Methods<pg_sys::CustomPathMethods> = Methods(pg_sys::CustomPathMethods {
    CustomName: executor::NAME.as_ptr(),
    PlanCustomPath: Some(plan),
    ReparameterizeCustomPathByChild: None,
});

pub fn is_ours(path: &Path) -> bool {
    path.is_custom(&METHODS.0)
}

/// All that goes into a path.
pub struct Draft {
    pub joined: Rel,
    pub spec: JoinSpec,
    pub exprs: JoinExprs,
    /// The conditions on the result of an outer join.
    pub filters: Vec<Expr>,
    pub inputs: Both<Path>,
    /// 0 unless the path is partial.
    pub workers: i32,
    pub cost: Cost,
}

pub fn path(draft: &Draft) -> Path {
    let joined = draft.joined;
    let custom = new_node::<CustomPath>(NodeTag::T_CustomPath);
    custom.path = pg_sys::Path {
        pathtype: NodeTag::T_CustomScan,
        parent: joined.as_ptr(),
        pathtarget: joined.reltarget,
        parallel_aware: draft.workers > 0,
        parallel_safe: joined.consider_parallel
            && draft.inputs.0.iter().all(|input| input.parallel_safe),
        parallel_workers: draft.workers,
        rows: (joined.rows / cost::processes(draft.workers)).round().max(1.0),
        startup_cost: draft.cost.startup,
        total_cost: draft.cost.total,
        ..custom.path
    };
    for input in &draft.inputs.0 {
        version::inherit_disabled_nodes(&mut custom.path, input);
    }
    if !computes_placeholders(draft) {
        custom.flags = pg_sys::CUSTOMPATH_SUPPORT_PROJECTION;
    }
    custom.methods = &raw const METHODS.0;
    custom.custom_paths = list::of(draft.spec.sides().map(|side| draft.inputs[side].as_ptr()));
    // `plan` is not told the join's clauses, so they travel with the path.
    custom.custom_private = list::of([
        Expr::list(&[draft.spec.to_node()]),
        draft.exprs.to_list(),
        Expr::list(&draft.filters),
        // The relation's target may be replaced before `plan` runs.
        joined.target().exprs,
    ]);
    // SAFETY: the node is in the planner's memory.
    unsafe { Path::new(&raw mut custom.path) }
}

/// The planner may swap the target list of a node that can project, after `plan` has marked the
/// columns in it. Only those inside such a placeholder could then be marked wrongly.
fn computes_placeholders(draft: &Draft) -> bool {
    let inputs = Reference::all_in(&draft.inputs.0.map(Path::columns).concat());
    Reference::all_in(&draft.joined.columns()).into_iter().any(|output| {
        matches!(output, Reference::Placeholder(_))
            && !inputs.iter().any(|input| input.is_same_column(output))
    })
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
            let [spec, exprs, filters, outputs] = private[..] else { unreachable!() };
            let (planner, parts) = (Planner::new(root), JoinExprs::from_list(exprs));
            note_taken(planner, &*path, &parts);
            let computed = parts.nearest.map(|it| it.columns).unwrap_or_default();
            let columns = scan_columns(planner, children, computed);
            let models =
                Reference::all_in(&[Expr::all_in(outputs), Expr::all_in(columns)].concat());
            let marked = |exprs| nulling::marked_like(exprs, &models);
            (scan.custom_private, scan.custom_exprs) = (spec, marked(exprs));
            (scan.custom_scan_tlist, scan.scan.plan.qual) = (marked(columns), marked(filters));
            scan.scan.plan.targetlist = marked(targets);
            scan.flags = (*path).flags;
        }
        scan.custom_plans = children;
        scan.methods = &raw const executor::SCAN_METHODS.0;
        &raw mut scan.scan.plan
    })
}

fn note_taken(planner: Planner, path: &CustomPath, exprs: &JoinExprs) {
    let clause = exprs.nearest.is_none().then_some(&exprs.clause);
    for &clause in exprs.before.iter().chain(clause).chain(&exprs.after) {
        declined::note_taken(planner, clause);
    }
    if exprs.nearest.is_some() {
        // SAFETY: a path has a relation, and ours has two child paths, the outer one first.
        let (joined, outer) = unsafe {
            (Rel::new(path.path.parent), Rel::new(Path::all_in(path.custom_paths)[0].parent))
        };
        for subquery in
            planner.base_rels(joined.relids()).filter(|rel| !rel.relids().is_within(outer.relids()))
        {
            declined::note_nearest(planner, subquery, None);
        }
    }
}

/// The columns of one child and then of the other, and last those that the node computes.
///
/// # Safety
/// `children` must be a list of plans.
unsafe fn scan_columns(planner: Planner, children: *mut List, computed: Vec<Expr>) -> *mut List {
    // SAFETY: a plan's target list holds target entries.
    let columns = unsafe {
        list::items::<pg_sys::Plan>(children)
            .flat_map(|child| list::items::<pg_sys::TargetEntry>((*child).targetlist))
            .map(|entry| Expr::new((*entry).expr))
    };
    list::of(columns.chain(computed).zip(1..).map(|(column, number)| {
        // SAFETY: the copy is ours to change.
        unsafe {
            let column = Expr::new(pg_sys::copyObjectImpl(column.as_ptr().cast()));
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
