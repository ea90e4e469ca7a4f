//! Everything that differs between the major versions of PostgreSQL.
//!
//! Each test names the older versions, so that a version that we add later gets the newest code.

use std::ffi::c_void;
use std::ptr::null_mut;
use std::sync::OnceLock;

use pgrx::pg_sys::{self, JoinType, Node, RelOptKind};

use super::guard::server;

/// A kind of relation that the search for a join order passes over.
pub const NOT_TO_BE_JOINED: RelOptKind::Type = cfg_select! {
    feature = "pg15" => { RelOptKind::RELOPT_DEADREL }
    _ => { RelOptKind::RELOPT_OTHER_MEMBER_REL }
};

/// The same join with its inputs exchanged, if `join_type` is of the right-handed kind.
pub fn mirrored(join_type: JoinType::Type) -> Option<JoinType::Type> {
    match join_type {
        JoinType::JOIN_RIGHT => Some(JoinType::JOIN_LEFT),
        #[cfg(not(feature = "pg15"))]
        JoinType::JOIN_RIGHT_ANTI => Some(JoinType::JOIN_ANTI),
        #[cfg(not(any(feature = "pg15", feature = "pg16", feature = "pg17")))]
        JoinType::JOIN_RIGHT_SEMI => Some(JoinType::JOIN_SEMI),
        _ => None,
    }
}

/// From 16 on, a Var lists the outer joins that may have made it null.
pub fn copy_var_nulling(from: &pg_sys::Var, to: &mut pg_sys::Var) {
    cfg_select! {
        feature = "pg15" => { let _ = (from, to); }
        _ => { to.varnullingrels = from.varnullingrels; }
    }
}

/// And so does a placeholder.
pub fn copy_placeholder_nulling(from: &pg_sys::PlaceHolderVar, to: &mut pg_sys::PlaceHolderVar) {
    cfg_select! {
        feature = "pg15" => { let _ = (from, to); }
        _ => { to.phnullingrels = from.phnullingrels; }
    }
}

/// From 18 on, a path counts the disabled nodes beneath it. Before, they are part of its cost.
pub fn inherit_disabled_nodes(path: &mut pg_sys::Path, child: &pg_sys::Path) {
    cfg_select! {
        any(feature = "pg15", feature = "pg16", feature = "pg17") => { let _ = (path, child); }
        _ => { path.disabled_nodes += child.disabled_nodes; }
    }
}

/// Plans for all the rows of a subquery, and gives its planner.
///
/// # Safety
/// `query` must be a subquery of the planner's query, which planning may change.
pub unsafe fn plan_subquery(
    root: *mut pg_sys::PlannerInfo,
    query: *mut pg_sys::Query,
) -> *mut pg_sys::PlannerInfo {
    // SAFETY: as the caller promised.
    unsafe {
        let glob = (*root).glob;
        cfg_select! {
            any(feature = "pg15", feature = "pg16") => {
                server!(subquery_planner(glob, query, root, false, 0.0))
            }
            _ => { server!(subquery_planner(glob, query, root, false, 0.0, null_mut())) }
        }
    }
}

/// A scan without order or parameters.
///
/// # Safety
/// `path` must be a final path of the relation's subquery.
pub unsafe fn subquery_scan(
    root: *mut pg_sys::PlannerInfo,
    rel: *mut pg_sys::RelOptInfo,
    path: *mut pg_sys::Path,
) -> *mut pg_sys::SubqueryScanPath {
    use pg_sys::create_subqueryscan_path as create;
    // SAFETY: as the caller promised.
    unsafe {
        cfg_select! {
            feature = "pg15" => { create(root, rel, path, null_mut(), null_mut()) }
            _ => { create(root, rel, path, false, null_mut(), null_mut()) }
        }
    }
}

type Mutator = unsafe extern "C-unwind" fn(*mut Node, *mut c_void) -> *mut Node;

/// `expression_tree_mutator`. In 15, it declares its callback without the arguments.
///
/// # Safety
/// `node` must be a part of an expression, and `context` what `mutator` expects.
pub unsafe fn mutate_children(
    node: *mut Node,
    mutator: Mutator,
    context: *mut c_void,
) -> *mut Node {
    // SAFETY: as the caller promised.
    unsafe {
        cfg_select! {
            feature = "pg15" => {
                type Untyped = unsafe extern "C-unwind" fn() -> *mut Node;
                let mutator = std::mem::transmute::<Mutator, Untyped>(mutator);
                pg_sys::expression_tree_mutator(node, Some(mutator), context)
            }
            _ => { pg_sys::expression_tree_mutator_impl(node, Some(mutator), context) }
        }
    }
}

/// A backend in this transaction's snapshot of all, numbered from 1. Null if there are fewer.
pub fn backend_entry(number: i32) -> *mut pg_sys::LocalPgBackendStatus {
    // SAFETY: it checks the number.
    unsafe {
        cfg_select! {
            feature = "pg15" => { pg_sys::pgstat_fetch_stat_local_beentry(number) }
            _ => { pg_sys::pgstat_get_local_beentry_by_index(number) }
        }
    }
}

/// What `FileRead` and `FileWrite` take as a length.
pub type FileAmount = cfg_select! {
    feature = "pg15" => { i32 }
    _ => { usize }
};

/// What they return.
pub type FileResult = cfg_select! {
    any(feature = "pg15", feature = "pg16") => { i32 }
    _ => { isize }
};

/// Fetches at most `rows` more rows. Before 18, the executor is told that it may be run again.
///
/// # Safety
/// The query must be started.
pub unsafe fn run_executor(query: *mut pg_sys::QueryDesc, rows: u64) {
    let forward = pg_sys::ScanDirection::ForwardScanDirection;
    // SAFETY: as the caller promised.
    unsafe {
        cfg_select! {
            any(feature = "pg15", feature = "pg16", feature = "pg17") => { server!(ExecutorRun(query, forward, rows, false)) }
            _ => { server!(ExecutorRun(query, forward, rows)) }
        }
    }
}

pub trait ExecutorRun {
    /// Must call `run`, which fetches so many rows, or all of them for 0.
    ///
    /// # Safety
    /// The query must be started. An error jumps out of `run`.
    unsafe fn around(query: *mut pg_sys::QueryDesc, rows: u64, run: impl FnOnce());
}

/// The hook lost its last argument in 18.
pub fn install_run_hook<H: ExecutorRun>() {
    static PREVIOUS: OnceLock<pg_sys::ExecutorRun_hook_type> = OnceLock::new();
    macro_rules! hook {
        ($($once:ident)?) => {
            unsafe extern "C-unwind" {
                fn standard_ExecutorRun(
                    query: *mut pg_sys::QueryDesc,
                    direction: pg_sys::ScanDirection::Type,
                    rows: u64,
                    $($once: bool)?
                );
            }
            unsafe extern "C-unwind" fn on_run<H: ExecutorRun>(
                query: *mut pg_sys::QueryDesc,
                direction: pg_sys::ScanDirection::Type,
                rows: u64,
                $($once: bool)?
            ) {
                let run = PREVIOUS.get().copied().flatten().unwrap_or(standard_ExecutorRun);
                // SAFETY: it gets our own arguments, and we hold nothing that its error could skip.
                unsafe { H::around(query, rows, || run(query, direction, rows, $($once)?)) }
            }
        };
    }
    cfg_select! {
        any(feature = "pg15", feature = "pg16", feature = "pg17") => { hook!(runs_once); }
        _ => { hook!(); }
    }
    // SAFETY: a backend has one thread.
    PREVIOUS
        .get_or_init(|| unsafe { (&raw mut pg_sys::ExecutorRun_hook).replace(Some(on_run::<H>)) });
}

/// `planstate_tree_walker`, which is a macro from 16 on.
///
/// # Safety
/// `state` must be started. An error of the walker's jumps out of here.
pub unsafe fn walk_plan_states(state: *mut pg_sys::PlanState, walker: PlanStateWalker) -> bool {
    unsafe extern "C-unwind" {
        #[cfg_attr(not(feature = "pg15"), link_name = "planstate_tree_walker_impl")]
        fn planstate_tree_walker(
            state: *mut pg_sys::PlanState,
            walker: PlanStateWalker,
            context: *mut c_void,
        ) -> bool;
    }
    // SAFETY: as the caller promised.
    unsafe { planstate_tree_walker(state, walker, null_mut()) }
}

type PlanStateWalker = unsafe extern "C-unwind" fn(*mut pg_sys::PlanState, *mut c_void) -> bool;

/// Adds to a relation's scans, entries or rows read, and rows fetched in the `pg_stat_all_` views.
///
/// # Safety
/// The relation must be open.
#[inline(always)]
pub unsafe fn count_reads(relation: pg_sys::Relation, added: [i64; 3]) {
    // SAFETY: as the caller promised. A relation that is not counted has no status.
    unsafe {
        let Some(status) = (*relation).pgstat_info.as_mut() else { return };
        let counts = cfg_select! {
            feature = "pg15" => {{
                let it = &mut status.t_counts;
                [&mut it.t_numscans, &mut it.t_tuples_returned, &mut it.t_tuples_fetched]
            }}
            _ => {{
                let it = &mut status.counts;
                [&mut it.numscans, &mut it.tuples_returned, &mut it.tuples_fetched]
            }}
        };
        counts.into_iter().zip(added).for_each(|(count, added)| *count += added);
    }
}

/// `adjust_appendrel_attrs_multilevel`. In 15, it takes the relations by their relids.
///
/// # Safety
/// `child` must descend from `parent`, and `expr` must be an expression.
pub unsafe fn translate_to_child(
    root: *mut pg_sys::PlannerInfo,
    expr: *mut Node,
    child: *mut pg_sys::RelOptInfo,
    parent: *mut pg_sys::RelOptInfo,
) -> *mut Node {
    use pg_sys::adjust_appendrel_attrs_multilevel as adjust;
    // SAFETY: as the caller promised.
    unsafe {
        cfg_select! {
            feature = "pg15" => { adjust(root, expr, (*child).relids, (*parent).relids) }
            _ => { adjust(root, expr, child, parent) }
        }
    }
}

/// # Safety
/// `info` must be one of a planner's.
pub unsafe fn aggregate_of(info: *mut pg_sys::AggInfo) -> *mut pg_sys::Aggref {
    // SAFETY: as the caller promised. From 16 on, it lists all the equal calls.
    unsafe {
        cfg_select! {
            feature = "pg15" => { (*info).representative_aggref }
            _ => { (*(*(*info).aggrefs).elements).ptr_value.cast() }
        }
    }
}

/// From 17 on, the planner puts a join's conditions without columns above a custom scan too.
/// Before, it shows no hook such a join, except in the first minor versions.
pub const ALLOWS_PSEUDOCONSTANTS: bool = cfg!(not(any(feature = "pg15", feature = "pg16")));

pub fn set_pseudoconstants(path: &mut pg_sys::CustomPath, pseudoconstants: *mut pg_sys::List) {
    cfg_select! {
        any(feature = "pg15", feature = "pg16") => { let _ = (path, pseudoconstants); }
        _ => { path.custom_restrictinfo = pseudoconstants; }
    }
}

pub fn has_pseudoconstants(path: &pg_sys::CustomPath) -> bool {
    cfg_select! {
        any(feature = "pg15", feature = "pg16") => {{ let _ = path; false }}
        _ => { !path.custom_restrictinfo.is_null() }
    }
}

/// Whether the user may call the function. From 16 on, one routine checks most objects.
pub fn check_execute(function: pg_sys::Oid, user: pg_sys::Oid) -> pg_sys::AclResult::Type {
    // SAFETY: lookups by value.
    unsafe {
        let mode = pg_sys::ACL_EXECUTE as pg_sys::AclMode;
        cfg_select! {
            feature = "pg15" => { pg_sys::pg_proc_aclcheck(function, user, mode) }
            _ => { pg_sys::object_aclcheck(pg_sys::ProcedureRelationId, function, user, mode) }
        }
    }
}
