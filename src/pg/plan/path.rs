//! One way to produce a relation.

use std::ptr;

use pgrx::pg_sys::{self, NodeTag};

use super::handles::{Clause, Path, Rel, Relids};
use crate::pg::expr::Expr;
use crate::pg::list;

impl<'p> Path<'p> {
    pub fn columns(self) -> Vec<Expr<'p>> {
        // SAFETY: every path has a target, which lists expressions.
        unsafe { Expr::all_in((*self.pathtarget).exprs) }
    }

    pub fn rel(self) -> Rel<'p> {
        // SAFETY: every path is for a relation.
        unsafe { Rel::new(self.parent) }
    }

    /// The scan or join under a subquery's limit, sort and projection; of an append, the first.
    pub fn innermost(self) -> Self {
        let path = self.as_ptr();
        // SAFETY: the tag says what struct the path is.
        let below = unsafe {
            Self::maybe(match self.type_ {
                NodeTag::T_SubqueryScanPath => (*path.cast::<pg_sys::SubqueryScanPath>()).subpath,
                NodeTag::T_LimitPath => (*path.cast::<pg_sys::LimitPath>()).subpath,
                NodeTag::T_ProjectionPath => (*path.cast::<pg_sys::ProjectionPath>()).subpath,
                NodeTag::T_SortPath | NodeTag::T_IncrementalSortPath => {
                    (*path.cast::<pg_sys::SortPath>()).subpath
                }
                NodeTag::T_MergeAppendPath => {
                    let parts = (*path.cast::<pg_sys::MergeAppendPath>()).subpaths;
                    list::items(parts).next().unwrap_or_default()
                }
                _ => ptr::null_mut(),
            })
        };
        below.map_or(self, Self::innermost)
    }

    pub fn is_ordered_by_distance(self) -> bool {
        // SAFETY: the tag says that it is an index path.
        self.type_ == NodeTag::T_IndexPath
            && !unsafe { (*self.as_ptr().cast::<pg_sys::IndexPath>()).indexorderbys }.is_null()
    }

    /// The paths beneath a custom path.
    pub fn children(self) -> Vec<Self> {
        let custom = self.cast::<pg_sys::CustomPath>(NodeTag::T_CustomPath);
        // SAFETY: the list holds paths.
        custom.map_or(Vec::new(), |custom| unsafe { Self::all_in(custom.custom_paths) })
    }

    /// Replaces the planner's costs. The path must not be part of another yet.
    pub fn set_cost(self, startup: f64, total: f64) {
        self.update(|path| (path.startup_cost, path.total_cost) = (startup, total));
    }

    /// The relations that a parameterized path needs values from, and the join clauses that it applies.
    pub fn parameters(self) -> Option<(Relids<'p>, Vec<Clause<'p>>)> {
        // SAFETY: the pointer is null or the planner's, and its list holds clauses.
        unsafe {
            self.param_info
                .as_ref()
                .map(|info| (Relids::new(info.ppi_req_outer), Clause::all_in(info.ppi_clauses)))
        }
    }
}
