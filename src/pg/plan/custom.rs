//! Making a custom path, and from it the plan node.
//!
//! The node's scan tuple has the columns of one input after another, and then any that it computes.

use std::ffi::CStr;
use std::ptr;

use pgrx::pg_sys::{self, List, NodeTag};
use serde::{Deserialize, Serialize};

use super::handles::{Clause, Path, Planner, Rel};
use super::inputs;
use super::nulling::{self, Reference};
use crate::pg::context::Methods;
use crate::pg::expr::Expr;
use crate::pg::node::{Handle, new_node};
use crate::pg::packed::{self, Packed};
use crate::pg::wiring::Wiring;
use crate::pg::{guard, list, version};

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
}

/// All that goes into a path, beside what its node is told.
#[derive(Default)]
pub struct Contents<'p> {
    pub children: Vec<Path<'p>>,
    pub wiring: Wiring,
    /// The columns that the node computes. The planner reads an equal expression from them.
    pub computed: Vec<Expr<'p>>,
    /// The conditions on the node's result.
    pub filters: Vec<Expr<'p>>,
    /// Whether the processes of a parallel query run the node together.
    pub is_parallel_aware: bool,
}

/// The planner's estimates for a join that stands in the place of none of stock's.
pub struct JoinEstimate {
    /// It is 0 unless the path is partial.
    pub workers: i32,
    pub is_parallel_safe: bool,
    /// For one process.
    pub rows: f64,
    pub startup_cost: f64,
    pub total_cost: f64,
}

impl PathKind {
    pub const fn new(name: &'static CStr, on_planned: OnPlanned) -> Self {
        let methods = Methods(pg_sys::CustomPathMethods {
            CustomName: name.as_ptr(),
            PlanCustomPath: Some(PLAN),
            ReparameterizeCustomPathByChild: None,
        });
        Self { methods, on_planned }
    }

    /// A path to stand in for `model`, with the same columns, estimates, order and parameters.
    pub fn in_place_of<'p>(
        &'static self,
        model: Path<'p>,
        mut contents: Contents<'p>,
        spec: &(impl Serialize + Deserialize<'p>),
    ) -> Path<'p> {
        if contents.wiring.stock_joins > 0 {
            // Stock's join returns just the columns from which the node computes its own.
            let sources = contents.sources_of(&model.columns());
            contents.children[0] = contents.children[0].join_returning(&sources);
        }
        let custom = self.build(&contents, &model.columns(), spec);
        let (type_, pathtype, parallel_aware) =
            (custom.path.type_, NodeTag::T_CustomScan, contents.is_parallel_aware);
        custom.path = pg_sys::Path { type_, pathtype, parallel_aware, ..*model };
        // SAFETY: the node is in the planner's memory.
        unsafe { Path::new(custom) }
    }

    /// A new path for a join. `pseudoconstants` are its conditions without columns.
    pub fn for_join<'p>(
        &'static self,
        (rel, pseudoconstants): (Rel<'p>, &[Clause<'p>]),
        estimate: JoinEstimate,
        contents: Contents<'p>,
        spec: &(impl Serialize + Deserialize<'p>),
    ) -> Path<'p> {
        let (custom, children) = (self.build(&contents, &rel.columns(), spec), &contents.children);
        custom.path = pg_sys::Path {
            pathtype: NodeTag::T_CustomScan,
            parent: rel.as_ptr(),
            pathtarget: rel.reltarget,
            parallel_aware: contents.is_parallel_aware,
            parallel_safe: estimate.is_parallel_safe && children.iter().all(|it| it.parallel_safe),
            parallel_workers: estimate.workers,
            rows: estimate.rows.round().max(1.0),
            startup_cost: estimate.startup_cost,
            total_cost: estimate.total_cost,
            ..custom.path
        };
        children.iter().for_each(|it| version::inherit_disabled_nodes(&mut custom.path, it));
        version::set_pseudoconstants(custom, Clause::list(pseudoconstants));
        // SAFETY: the node is in the planner's memory.
        unsafe { Path::new(custom) }
    }

    fn build<'p>(
        &'static self,
        contents: &Contents<'p>,
        outputs: &[Expr<'p>],
        spec: &(impl Serialize + Deserialize<'p>),
    ) -> &'p mut pg_sys::CustomPath {
        let custom = new_node::<pg_sys::CustomPath>(NodeTag::T_CustomPath);
        if !contents.computes_placeholders(outputs) {
            custom.flags = pg_sys::CUSTOMPATH_SUPPORT_PROJECTION;
        }
        (custom.methods, custom.custom_paths) =
            (&raw const self.methods.0, Path::list(&contents.children));
        let Packed { bytes, exprs } = Packed::new(spec);
        let constants = [bytes, Packed::new(&contents.wiring).bytes];
        let exprs: Vec<_> = exprs.into_iter().map(|it| contents.apart_from_computed(it)).collect();
        // The path's target may be replaced before `plan` runs, so the columns travel here too.
        let private = [&constants[..], &exprs, &contents.computed, &contents.filters, outputs];
        custom.custom_private = list::of(private.map(Expr::list));
        custom
    }

    pub fn includes(&self, path: Path<'_>) -> bool {
        let custom = path.cast::<pg_sys::CustomPath>(NodeTag::T_CustomPath);
        custom.is_some_and(|custom| ptr::eq(custom.methods, &self.methods.0))
    }

    /// What the node of such a path will be told. None if it has pseudoconstant quals to be tested.
    pub fn spec_of<'p>(&self, path: Path<'p>) -> Option<Packed<'p>> {
        let custom = path.cast::<pg_sys::CustomPath>(NodeTag::T_CustomPath);
        let custom =
            custom.filter(|it| self.includes(path) && !version::has_pseudoconstants(it))?;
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

impl<'p> Contents<'p> {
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
    fn computes_placeholders(&self, outputs: &[Expr<'p>]) -> bool {
        let inputs = Reference::all_in(&self.input_columns());
        Reference::all_in(outputs).into_iter().any(|output| {
            matches!(output, Reference::Placeholder(_))
                && !inputs.iter().any(|input| input.is_same_column(output))
        })
    }

    fn input_columns(&self) -> Vec<Expr<'p>> {
        let paths = self.wiring.inputs.iter().map(|&it| self.wiring.path_of(it, &self.children));
        paths.flat_map(Path::columns).collect()
    }

    /// The columns of the scan tuple that `outputs` are computed from.
    fn sources_of(&self, outputs: &[Expr<'p>]) -> Vec<Expr<'p>> {
        let columns = [self.input_columns(), self.computed.clone()].concat();
        let (mut places, mut pending) = (Vec::new(), outputs.to_vec());
        while let Some(expr) = pending.pop() {
            for read in expr.vars() {
                match inputs::place_among(&columns, read) {
                    Some(place) => places.push(place),
                    None if read.as_var().is_none() => pending.push(read.placeholder_contents()),
                    None => unreachable!("a join without parameters reads only its inputs"),
                }
            }
        }
        places.sort_unstable();
        places.dedup();
        places.into_iter().map(|place| columns[place]).collect()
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
        let [constants, exprs, computed, filters, outputs] = private[..] else { unreachable!() };
        let (planner, kind) = (Planner::new(root), &*(*path).methods.cast::<PathKind>());
        let (spec, mut wiring) =
            (Packed::from_lists(constants, exprs), packed::wiring_in(constants));
        (kind.on_planned)(planner, Path::new(path), &spec);
        let below = (Path::all_in((*path).custom_paths), Handle::all_in(children));
        let columns = wiring.connect(&below.0, &below.1, Expr::all_in(computed)).into_iter();
        let columns = list::of(columns.zip(1..).map(|(column, number)| {
            let column = scan_column(planner, column).as_ptr();
            pg_sys::makeTargetEntry(column.cast(), number, ptr::null_mut(), false)
        }));
        let models = Reference::all_in(&[Expr::all_in(outputs), Expr::all_in(columns)].concat());
        let marked = |exprs| nulling::marked_like(exprs, &models);
        let scan = new_node::<pg_sys::CustomScan>(NodeTag::T_CustomScan);
        scan.custom_private = Expr::list(&[spec.bytes, Packed::new(&wiring).bytes]);
        scan.custom_exprs = marked(exprs);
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
