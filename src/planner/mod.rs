//! The planner hooks.
//!
//! When a table has been sized, `estimate` corrects the selectivity of its spatial join clauses, so
//! that every plan is built on a sound number of rows. For each pair of relations to be joined,
//! `join` looks for a clause that we can drive by, and `paths` offers ways to run it.
//! `nearest` does both for a lateral subquery that is ordered by distance.

pub mod clause;
mod cost;
mod declined;
mod direction;
mod estimate;
mod filter_cost;
mod geography;
mod indexes;
mod join;
mod nearest;
mod paths;
mod plan;
mod remote;
mod rivals;
mod slivers;

use std::ffi::{c_char, c_int};
use std::sync::OnceLock;

use pgrx::pg_sys::{self, JoinPathExtraData, PlannerInfo, RelOptInfo};

use crate::pg::guard;
use crate::pg::plan::{Clause, Planner, Rel};
use crate::settings;
use join::JoinSite;

static PREVIOUS_PLANNER: OnceLock<pg_sys::planner_hook_type> = OnceLock::new();
static PREVIOUS_REL_HOOK: OnceLock<pg_sys::set_rel_pathlist_hook_type> = OnceLock::new();
static PREVIOUS_JOIN_HOOK: OnceLock<pg_sys::set_join_pathlist_hook_type> = OnceLock::new();

pub fn install_hooks() {
    // SAFETY: a backend has one thread.
    unsafe {
        PREVIOUS_PLANNER.get_or_init(|| (&raw mut pg_sys::planner_hook).replace(Some(on_query)));
        PREVIOUS_REL_HOOK
            .get_or_init(|| (&raw mut pg_sys::set_rel_pathlist_hook).replace(Some(on_base_rel)));
        PREVIOUS_JOIN_HOOK
            .get_or_init(|| (&raw mut pg_sys::set_join_pathlist_hook).replace(Some(on_join)));
    }
}

unsafe extern "C-unwind" {
    fn standard_planner(
        query: *mut pg_sys::Query,
        text: *const c_char,
        options: c_int,
        params: pg_sys::ParamListInfo,
    ) -> *mut pg_sys::PlannedStmt;
}

unsafe extern "C-unwind" fn on_query(
    query: *mut pg_sys::Query,
    text: *const c_char,
    options: c_int,
    params: pg_sys::ParamListInfo,
) -> *mut pg_sys::PlannedStmt {
    let planner = PREVIOUS_PLANNER.get().copied().flatten().unwrap_or(standard_planner);
    // SAFETY: it gets our own arguments, and its errors pass through `guard::call`.
    let plan = || unsafe { guard::call(|| planner(query, text, options, params)) };
    guard::callback(
        || if settings::reports_declined() { declined::reporting(plan) } else { plan() },
    )
}

unsafe extern "C-unwind" fn on_base_rel(
    root: *mut PlannerInfo,
    rel: *mut RelOptInfo,
    index: pg_sys::Index,
    entry: *mut pg_sys::RangeTblEntry,
) {
    if let Some(Some(previous)) = PREVIOUS_REL_HOOK.get() {
        // SAFETY: it gets our own arguments, and we hold nothing that its error could skip.
        unsafe { previous(root, rel, index, entry) };
    }
    guard::callback(|| {
        // SAFETY: the planner passes its own nodes.
        let (planner, rel) = unsafe { (Planner::new(root), Rel::new(rel)) };
        declined::survey(planner, rel, settings::is_enabled());
        if settings::is_enabled() {
            estimate::correct_selectivities(planner, rel);
            nearest::note(planner, rel);
        }
    });
}

unsafe extern "C-unwind" fn on_join(
    root: *mut PlannerInfo,
    joined: *mut RelOptInfo,
    outer: *mut RelOptInfo,
    inner: *mut RelOptInfo,
    join_type: pg_sys::JoinType::Type,
    extra: *mut JoinPathExtraData,
) {
    if let Some(Some(previous)) = PREVIOUS_JOIN_HOOK.get() {
        // SAFETY: it gets our own arguments, and we hold nothing that its error could skip.
        unsafe { previous(root, joined, outer, inner, join_type, extra) };
    }
    guard::callback(|| {
        if !settings::is_enabled() {
            return;
        }
        // SAFETY: the planner passes its own nodes.
        let site = unsafe {
            let (planner, clauses) = (Planner::new(root), Clause::all_in((*extra).restrictlist));
            JoinSite {
                planner,
                joined: Rel::new(joined),
                outer: Rel::new(outer),
                inner: Rel::new(inner),
                join_type,
                clauses,
            }
        };
        paths::offer(&site.spatial_joins());
        nearest::offer(&site);
    });
}
