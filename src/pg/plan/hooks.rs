//! The planner's hooks. Each calls the one that was installed before it.

use std::cell::Cell;
use std::ffi::{c_char, c_int, c_void};
use std::sync::OnceLock;

use pgrx::pg_sys::{self, List, PlannedStmt, PlannerInfo, Query, RelOptInfo};

use super::finished::Statement;
use super::handles::{Planner, Rel};
use super::search::{self, JoinSearch};
use crate::pg::guard;

pub trait Hooks {
    /// Must call `plan`, which plans a whole statement.
    fn plan_statement<T>(plan: impl FnOnce() -> T) -> T;

    /// Is called with the statement's plan.
    fn finish_statement(statement: Statement<'_>);

    /// Is called when a base relation has its paths.
    fn add_scans<'p>(planner: Planner<'p>, rel: Rel<'p>);

    /// Is called when a query or a subquery has its final paths, which are those of `result`.
    fn finish_paths<'p>(planner: Planner<'p>, result: Rel<'p>);

    /// Must run the search, and return the relation that it made.
    fn search_joins(search: JoinSearch<'_>) -> Rel<'_>;
}

thread_local! {
    static IS_FOR_FUNCTION: Cell<bool> = const { Cell::new(false) };
}

impl Planner<'_> {
    /// Whether the statement is a plain `SELECT` in a function's body, and not that of a cursor.
    pub fn is_for_function(self) -> bool {
        IS_FOR_FUNCTION.get()
    }
}

/// A function that is evaluated during planning may plan a statement of its own, and fail.
struct OuterStatement(bool);

impl Drop for OuterStatement {
    fn drop(&mut self) {
        IS_FOR_FUNCTION.set(self.0);
    }
}

/// `PERFORM`, and from PostgreSQL 18 an SQL function, ask for `NO SCROLL` as a cursor may. But they allow
/// a parallel plan, which a cursor never does.
fn is_for_cursor(options: u32) -> bool {
    let of_cursors =
        pg_sys::CURSOR_OPT_SCROLL | pg_sys::CURSOR_OPT_NO_SCROLL | pg_sys::CURSOR_OPT_FAST_PLAN;
    options & of_cursors != 0 && options & pg_sys::CURSOR_OPT_PARALLEL_OK == 0
}

static PREVIOUS_PLANNER: OnceLock<pg_sys::planner_hook_type> = OnceLock::new();
static PREVIOUS_REL_HOOK: OnceLock<pg_sys::set_rel_pathlist_hook_type> = OnceLock::new();
static PREVIOUS_UPPER_HOOK: OnceLock<pg_sys::create_upper_paths_hook_type> = OnceLock::new();
static PREVIOUS_SEARCH: OnceLock<pg_sys::join_search_hook_type> = OnceLock::new();

pub fn install_hooks<H: Hooks>() {
    // SAFETY: a backend has one thread.
    unsafe {
        PREVIOUS_PLANNER
            .get_or_init(|| (&raw mut pg_sys::planner_hook).replace(Some(on_statement::<H>)));
        PREVIOUS_REL_HOOK.get_or_init(|| {
            (&raw mut pg_sys::set_rel_pathlist_hook).replace(Some(on_base_rel::<H>))
        });
        PREVIOUS_UPPER_HOOK.get_or_init(|| {
            (&raw mut pg_sys::create_upper_paths_hook).replace(Some(on_upper_rel::<H>))
        });
        PREVIOUS_SEARCH
            .get_or_init(|| (&raw mut pg_sys::join_search_hook).replace(Some(on_search::<H>)));
    }
    search::install_join_hook();
}

unsafe extern "C-unwind" {
    fn standard_planner(
        query: *mut Query,
        text: *const c_char,
        options: c_int,
        params: pg_sys::ParamListInfo,
    ) -> *mut PlannedStmt;
}

unsafe extern "C-unwind" fn on_statement<H: Hooks>(
    query: *mut Query,
    text: *const c_char,
    options: c_int,
    params: pg_sys::ParamListInfo,
) -> *mut PlannedStmt {
    let planner = PREVIOUS_PLANNER.get().copied().flatten().unwrap_or(standard_planner);
    // SAFETY: it gets our own arguments, and its errors pass through `guard::call`.
    let plan = || unsafe { guard::call(|| planner(query, text, options, params)) };
    guard::callback(|| {
        // SAFETY: a backend has one thread. Every language adds its function to the context of errors,
        // and plans another text than the client's.
        let is_for_function = unsafe {
            text != pg_sys::debug_query_string
                && !pg_sys::error_context_stack.is_null()
                && !is_for_cursor(options as u32)
                && (*query).commandType == pg_sys::CmdType::CMD_SELECT
                && !((*query).hasForUpdate || (*query).hasModifyingCTE)
        };
        let _outer = OuterStatement(IS_FOR_FUNCTION.replace(is_for_function));
        let statement = H::plan_statement(plan);
        // SAFETY: the planner has returned its own node.
        H::finish_statement(unsafe { Statement::new(statement) });
        statement
    })
}

unsafe extern "C-unwind" fn on_base_rel<H: Hooks>(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    index: pg_sys::Index,
    entry: *mut pg_sys::RangeTblEntry,
) {
    // SAFETY: the planner passes its own nodes, and we hold nothing that an error could skip.
    unsafe {
        if let Some(Some(previous)) = PREVIOUS_REL_HOOK.get() {
            previous(root, rel, index, entry);
        }
        guard::callback(|| H::add_scans(Planner::new(root), Rel::new(rel)));
    }
}

unsafe extern "C-unwind" fn on_upper_rel<H: Hooks>(
    root: *mut PlannerInfo,
    stage: pg_sys::UpperRelationKind::Type,
    input: *mut RelOptInfo,
    output: *mut RelOptInfo,
    extra: *mut c_void,
) {
    // SAFETY: the planner passes its own nodes, and we hold nothing that an error could skip.
    unsafe {
        if let Some(Some(previous)) = PREVIOUS_UPPER_HOOK.get() {
            previous(root, stage, input, output, extra);
        }
        if stage == pg_sys::UpperRelationKind::UPPERREL_FINAL {
            guard::callback(|| H::finish_paths(Planner::new(root), Rel::new(output)));
        }
    }
}

unsafe extern "C-unwind" fn on_search<H: Hooks>(
    root: *mut PlannerInfo,
    _: c_int,
    rels: *mut List,
) -> *mut RelOptInfo {
    guard::callback(|| {
        // SAFETY: the planner passes its own nodes.
        let (planner, rels) = unsafe { (Planner::new(root), Rel::all_in(rels)) };
        let previous = PREVIOUS_SEARCH.get().copied().flatten();
        H::search_joins(JoinSearch { planner, rels, previous }).as_ptr()
    })
}
