//! A relation and its paths.

use std::ptr;

use pgrx::pg_sys;

use super::{Clause, Path, Planner, Rel, Relids};
use crate::pg::expr::Expr;
use crate::pg::{list, select};

impl Rel {
    pub fn relids(self) -> Relids {
        Relids(self.relids)
    }

    /// Whether the relation refers laterally to others, and so needs parameters from them.
    pub fn is_lateral(self) -> bool {
        !Relids(self.lateral_relids).is_empty()
    }

    pub fn target(&self) -> &pg_sys::PathTarget {
        // SAFETY: every relation has a target.
        unsafe { &*self.reltarget }
    }

    pub fn columns(self) -> Vec<Expr> {
        // SAFETY: a target lists expressions.
        unsafe { Expr::all_in(self.target().exprs) }
    }

    /// Whether it is known to have no rows.
    pub fn is_dummy(self) -> bool {
        // SAFETY: it only reads the relation's paths.
        unsafe { pg_sys::is_dummy_rel(self.as_ptr()) }
    }

    /// The conditions on this relation alone.
    pub fn restrictions(self) -> Vec<Clause> {
        // SAFETY: the list holds clauses.
        unsafe { Clause::all_in(self.baserestrictinfo) }
    }

    pub fn join_clauses(self) -> Vec<Clause> {
        // SAFETY: the list holds clauses.
        unsafe { Clause::all_in(self.joininfo) }
    }

    pub fn paths(self) -> Vec<Path> {
        // SAFETY: the list holds paths.
        unsafe { Path::all_in(self.pathlist) }
    }

    pub fn partial_paths(self) -> Vec<Path> {
        // SAFETY: the list holds paths.
        unsafe { Path::all_in(self.partial_pathlist) }
    }

    /// Paths are kept in order of total cost.
    pub fn cheapest_path(self, accept: impl Fn(&Path) -> bool) -> Option<Path> {
        self.paths().into_iter().filter(|path| path.param_info.is_null()).find(accept)
    }

    /// What the query calls a base relation.
    pub fn alias(self, planner: Planner) -> String {
        // SAFETY: a base relation has a range table entry, and each of those has a name.
        let name = unsafe {
            std::ffi::CStr::from_ptr(
                (*(**planner.simple_rte_array.add(self.relid as usize)).eref).aliasname,
            )
        };
        select::from_server(name.to_bytes())
    }

    pub fn is_plain_table(self, planner: Planner) -> bool {
        if self.rtekind != pg_sys::RTEKind::RTE_RELATION || self.relid == 0 {
            return false;
        }
        // SAFETY: a base relation has a range table entry.
        let entry = unsafe { &**planner.simple_rte_array.add(self.relid as usize) };
        let is_stored =
            [pg_sys::RELKIND_RELATION, pg_sys::RELKIND_MATVIEW].contains(&(entry.relkind as u8));
        is_stored && !entry.inh && entry.tablesample.is_null()
    }

    /// In the order of their bounds; None for one that was pruned.
    pub fn partitions(self) -> impl Iterator<Item = Option<Rel>> {
        let count = if self.part_rels.is_null() { 0 } else { self.nparts.max(0) as usize };
        // SAFETY: the array has `nparts` entries.
        (0..count).map(move |index| unsafe { Rel::maybe(*self.part_rels.add(index)) })
    }

    /// Whether both are partitioned, and in the same way.
    pub fn is_partitioned_like(self, other: Rel) -> bool {
        let bounds = [self.boundinfo, other.boundinfo];
        // SAFETY: the scheme describes the keys of both bounds.
        self.part_scheme == other.part_scheme
            && bounds.iter().all(|bound| !bound.is_null())
            && unsafe {
                self.part_scheme.as_ref().is_some_and(|keys| {
                    let count = keys.partnatts.into();
                    pg_sys::partition_bounds_equal(
                        count,
                        keys.parttyplen,
                        keys.parttypbyval,
                        bounds[0],
                        bounds[1],
                    )
                })
            }
    }

    /// A sequential scan of a plain table; a partial one if there are workers.
    pub fn seq_scan(self, planner: Planner, workers: i32) -> Path {
        assert!(self.is_plain_table(planner) && !self.is_lateral());
        // SAFETY: such a table can be scanned without parameters.
        unsafe {
            Path::new(pg_sys::create_seqscan_path(
                planner.as_ptr(),
                self.as_ptr(),
                ptr::null_mut(),
                workers,
            ))
        }
    }

    /// The relation takes the path over, and may free it at once.
    pub fn add_path(self, path: Path, is_partial: bool) {
        let add = if is_partial { pg_sys::add_partial_path } else { pg_sys::add_path };
        // SAFETY: the path was made for this relation.
        unsafe { add(self.as_ptr(), path.as_ptr()) }
    }

    /// Only for a relation whose paths nothing refers to yet.
    pub fn retain_paths(self, keep: impl Fn(&Path) -> bool) {
        let kept = |paths: Vec<Path>| list::of(paths.into_iter().filter(&keep).map(Path::as_ptr));
        let lists = (kept(self.paths()), kept(self.partial_paths()));
        self.update(|rel| (rel.pathlist, rel.partial_pathlist) = lists);
    }
}
