//! Making a custom path, and from it the plan node.
//!
//! The node's scan tuple has the columns of one child after another, and then any that it computes.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, List, NodeTag};
use serde::{Deserialize, Serialize};

use super::handles::{Clause, Path, Planner, Rel};
use super::jit;
use super::nulling::{self, Reference};
use crate::pg::context::Methods;
use crate::pg::expr::Expr;
use crate::pg::node::{Handle, new_node};
use crate::pg::packed::Packed;
use crate::pg::{guard, list, version};

#[derive(Clone, Copy)]
pub struct Cost {
    pub startup: f64,
    pub total: f64,
}

impl Cost {
    pub fn of(path: Path<'_>) -> Self {
        Self { startup: path.startup_cost, total: path.total_cost }
    }

    /// The cost of fetching a share of the rows.
    pub fn up_to(self, share: f64) -> f64 {
        self.startup + share * (self.total - self.startup)
    }
}

/// Is told the path, and what it carries, when a path has become part of the plan.
type OnPlanned = for<'p> fn(Planner<'p>, Path<'p>, &Packed<'p>);

/// The one callback of all our paths, by which they are told from those of other extensions.
static PLAN: unsafe extern "C-unwind" fn(
    *mut pg_sys::PlannerInfo,
    *mut pg_sys::RelOptInfo,
    *mut pg_sys::CustomPath,
    *mut List,
    *mut List,
    *mut List,
) -> *mut pg_sys::Plan = plan;

/// The paths that lead to the `CustomNode` of one name.
#[repr(C)]
pub struct PathKind {
    methods: Methods<pg_sys::CustomPathMethods>,
    on_planned: OnPlanned,
    /// How many of the children have their columns in the scan tuple.
    children_in_scan: usize,
}

impl PathKind {
    pub const fn new(name: &'static CStr, children_in_scan: usize, on_planned: OnPlanned) -> Self {
        let methods = Methods(pg_sys::CustomPathMethods {
            CustomName: name.as_ptr(),
            PlanCustomPath: Some(PLAN),
            ReparameterizeCustomPathByChild: None,
        });
        Self { methods, on_planned, children_in_scan }
    }

    /// A path to stand in for a scan, at the same cost and with the same order and parameters.
    pub fn in_place_of<'p>(
        &'static self,
        planner: Planner<'p>,
        scan: Path<'p>,
        children: [Path<'p>; 2],
        computed: Vec<Expr<'p>>,
        spec: &(impl Serialize + Deserialize<'p>),
    ) -> Path<'p> {
        // The node may use a parameter that the scan does not, and that no worker would be sent.
        let is_safe = planner.is_parallel_safe(&Packed::new(spec).exprs);
        let path = CustomPath {
            rel: scan.rel(),
            children: children.into(),
            computed,
            filters: Vec::new(),
            gates: &[],
            workers: 0,
            is_parallel_safe: scan.parallel_safe && is_safe,
            rows: scan.rows,
            cost: Cost::of(scan),
        };
        let path = path.build(self, spec);
        path.update(|it| {
            *it = pg_sys::Path {
                type_: it.type_,
                pathtype: it.pathtype,
                parallel_safe: it.parallel_safe,
                ..*scan
            }
        });
        path
    }

    pub fn includes(&self, path: Path<'_>) -> bool {
        let custom = path.cast::<pg_sys::CustomPath>(NodeTag::T_CustomPath);
        custom.is_some_and(|custom| ptr::eq(custom.methods, &self.methods.0))
    }

    /// What the node of such a path will be told. There is none if a gate stands above the node.
    pub fn spec_of<'p>(&self, path: Path<'p>) -> Option<Packed<'p>> {
        let custom = path.cast::<pg_sys::CustomPath>(NodeTag::T_CustomPath);
        let custom = custom.filter(|it| self.includes(path) && !version::has_gates(it))?;
        // SAFETY: `build` made the path, whose first two lists these are.
        unsafe {
            let mut private = list::items::<List>(custom.custom_private);
            Some(Packed::from_lists(private.next()?, private.next()?))
        }
    }
}

impl Path<'_> {
    /// Whether it is a custom path of any `PathKind`.
    pub(super) fn is_ours(self) -> bool {
        let custom = self.cast::<pg_sys::CustomPath>(NodeTag::T_CustomPath);
        // SAFETY: a custom path has methods.
        custom
            .and_then(|it| unsafe { (*it.methods).PlanCustomPath })
            .is_some_and(|it| ptr::fn_addr_eq(it, PLAN))
    }
}

/// All that goes into a path, beside what its node is told.
pub struct CustomPath<'p> {
    pub rel: Rel<'p>,
    pub children: Vec<Path<'p>>,
    /// The columns that the node computes. The planner reads an equal expression from them.
    pub computed: Vec<Expr<'p>>,
    /// The conditions on the node's result.
    pub filters: Vec<Expr<'p>>,
    /// The conditions without columns.
    pub gates: &'p [Clause<'p>],
    /// It is 0 unless the path is partial.
    pub workers: i32,
    pub is_parallel_safe: bool,
    /// For one process.
    pub rows: f64,
    pub cost: Cost,
}

impl<'p> CustomPath<'p> {
    pub fn build(
        &self,
        kind: &'static PathKind,
        spec: &(impl Serialize + Deserialize<'p>),
    ) -> Path<'p> {
        let custom = new_node::<pg_sys::CustomPath>(NodeTag::T_CustomPath);
        custom.path = pg_sys::Path {
            pathtype: NodeTag::T_CustomScan,
            parent: self.rel.as_ptr(),
            pathtarget: self.rel.reltarget,
            parallel_aware: self.workers > 0,
            parallel_safe: self.is_parallel_safe && self.children.iter().all(|it| it.parallel_safe),
            parallel_workers: self.workers,
            rows: self.rows.round().max(1.0),
            startup_cost: self.cost.startup,
            total_cost: self.cost.total,
            ..custom.path
        };
        self.children.iter().for_each(|it| version::inherit_disabled_nodes(&mut custom.path, it));
        version::set_gates(custom, Clause::list(self.gates));
        if !self.computes_placeholders() {
            custom.flags = pg_sys::CUSTOMPATH_SUPPORT_PROJECTION;
        }
        (custom.methods, custom.custom_paths) =
            (&raw const kind.methods.0, Path::list(&self.children));
        // The relation's target may be replaced before `plan` runs, so it travels with the path too.
        let (Packed { bytes, exprs }, outputs) = (Packed::new(spec), self.rel.columns());
        let exprs: Vec<_> = exprs.into_iter().map(|it| self.apart_from_computed(it)).collect();
        let private = [&vec![bytes], &exprs, &self.computed, &self.filters, &outputs];
        custom.custom_private = list::of(private.map(|exprs| Expr::list(exprs)));
        // SAFETY: the node is in the planner's memory.
        unsafe { Path::new(custom) }
    }

    /// The planner would have the node's own expressions read the column that they are to compute.
    /// So there such a call gets a collation, which makes it unequal and means nothing to shapes.
    fn apart_from_computed(&self, expr: Expr<'p>) -> Expr<'p> {
        let calls: Vec<_> = self.computed.iter().filter(|it| it.as_call().is_some()).collect();
        let mut mark = |part: Expr<'p>| {
            let copy = calls.iter().find(|call| call.is_same_as(part))?.copied();
            // SAFETY: the copy is a call, and ours to change.
            unsafe { pg_sys::exprSetInputCollation(copy.as_ptr(), pg_sys::C_COLLATION_OID) };
            Some(copy)
        };
        if calls.is_empty() { expr } else { expr.rewritten(&mut mark) }
    }

    /// The planner may swap the target list of a node that can project, after `plan` has marked the
    /// columns in it. Only those inside such a placeholder could then be marked wrongly.
    fn computes_placeholders(&self) -> bool {
        let inputs = self.children.iter().flat_map(|it| it.columns());
        let inputs = Reference::all_in(&inputs.collect::<Vec<_>>());
        Reference::all_in(&self.rel.columns()).into_iter().any(|output| {
            matches!(output, Reference::Placeholder(_))
                && !inputs.iter().any(|input| input.is_same_column(output))
        })
    }
}

unsafe extern "C-unwind" fn plan(
    root: *mut pg_sys::PlannerInfo,
    _: *mut pg_sys::RelOptInfo,
    path: *mut pg_sys::CustomPath,
    targets: *mut List,
    _: *mut List,
    children: *mut List,
) -> *mut pg_sys::Plan {
    // SAFETY: `build` made this path, and the planner has made plans of its children.
    guard::callback(|| unsafe {
        let private: Vec<*mut List> = list::items((*path).custom_private).collect();
        let [spec, exprs, computed, filters, outputs] = private[..] else { unreachable!() };
        let (planner, kind) = (Planner::new(root), &*(*path).methods.cast::<PathKind>());
        jit::note_node();
        (kind.on_planned)(planner, Path::new(path), &Packed::from_lists(spec, exprs));
        let entries = list::items::<pg_sys::Plan>(children)
            .take(kind.children_in_scan)
            .flat_map(|child| list::items::<pg_sys::TargetEntry>((*child).targetlist));
        let columns = entries.map(|entry| Expr::new((*entry).expr)).chain(Expr::all_in(computed));
        let columns = list::of(columns.zip(1..).map(|(column, number)| {
            pg_sys::makeTargetEntry(
                scan_column(planner, column).as_ptr().cast(),
                number,
                ptr::null_mut(),
                false,
            )
        }));
        let models = Reference::all_in(&[Expr::all_in(outputs), Expr::all_in(columns)].concat());
        let marked = |exprs| nulling::marked_like(exprs, &models);
        let scan = new_node::<pg_sys::CustomScan>(NodeTag::T_CustomScan);
        (scan.custom_private, scan.custom_exprs) = (spec, marked(exprs));
        (scan.custom_scan_tlist, scan.scan.plan.qual) = (marked(columns), marked(filters));
        (scan.scan.plan.targetlist, scan.custom_plans) = (marked(targets), children);
        scan.methods = pg_sys::GetCustomScanMethods(kind.methods.0.CustomName, false);
        scan.flags = (*path).flags;
        &raw mut scan.scan.plan
    })
}

/// A copy of a column for the scan tuple.
///
/// Under an update of a partitioned table, `ctid` and `tableoid` are Vars of no relation, on which
/// `EXPLAIN VERBOSE` fails. They must keep that form until the plan is finished, so the real column
/// is noted in their fields for syntax, and the executor puts it in their place.
fn scan_column<'p>(planner: Planner<'p>, column: Expr<'p>) -> Expr<'p> {
    let column = column.copied();
    if let Some(var) = column.as_var().filter(|_| column.is_row_identity()) {
        // SAFETY: a row identity's number is its place in this list, whose entries each have a Var.
        let real = unsafe {
            let identities =
                Handle::<pg_sys::RowIdentityVarInfo>::all_in(planner.row_identity_vars);
            (*identities[var.varattno as usize - 1].rowidvar).varattno
        };
        // Only system columns have the same number in every partition.
        let relation = planner.query().resultRelation as u32;
        var.update(|var| (var.varnosyn, var.varattnosyn) = (relation, real.min(0)));
    }
    column
}
