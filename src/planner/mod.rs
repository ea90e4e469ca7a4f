//! The planner hooks.
//!
//! When a table has been sized, `estimate` corrects the selectivity of its spatial join clauses, so
//! that every plan is built on a sound number of rows. For each pair of relations to be joined,
//! `join` looks for a clause that we can drive by, and `paths` offers ways to run it.

mod clause;
mod cost;
mod direction;
mod estimate;
mod geography;
mod join;
mod paths;
mod plan;
mod rivals;

use std::sync::OnceLock;

use pgrx::pg_sys::{self, JoinPathExtraData, PlannerInfo, RelOptInfo};

use crate::pg::guard;
use crate::pg::plan::{Clause, Planner, Rel};
use crate::settings;
use join::JoinSite;

static PREVIOUS_REL_HOOK: OnceLock<pg_sys::set_rel_pathlist_hook_type> = OnceLock::new();
static PREVIOUS_JOIN_HOOK: OnceLock<pg_sys::set_join_pathlist_hook_type> = OnceLock::new();

pub fn install_hooks() {
    // SAFETY: a backend has one thread.
    unsafe {
        PREVIOUS_REL_HOOK
            .get_or_init(|| (&raw mut pg_sys::set_rel_pathlist_hook).replace(Some(on_base_rel)));
        PREVIOUS_JOIN_HOOK
            .get_or_init(|| (&raw mut pg_sys::set_join_pathlist_hook).replace(Some(on_join)));
    }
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
        if settings::is_enabled() {
            // SAFETY: the planner passes its own nodes.
            unsafe { estimate::correct_selectivities(Planner::new(root), Rel::new(rel)) };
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
    });
}
