//! Reading stock's joins, and making variants of them.

use std::ptr::null_mut;

use pgrx::pg_sys::JoinType::{self, JOIN_ANTI, JOIN_INNER, JOIN_SEMI};
use pgrx::pg_sys::{self, NodeTag};

use super::handles::{Clause, Path, Planner, Rel};
use super::path::flat_copy;
use crate::pg::expr::Expr;
use crate::pg::guard::server;
use crate::pg::node::{Handle, new_node};
use crate::pg::version;

impl<'p> Path<'p> {
    fn as_join(self) -> Option<Handle<'p, pg_sys::JoinPath>> {
        self.cast(self.type_).filter(|_| self.is_join())
    }

    /// A copy of a join with some fields changed.
    fn changed_join(self, change: impl FnOnce(&mut pg_sys::JoinPath)) -> Self {
        let copy = self.flat_copied();
        copy.as_join().expect("it is a join").update(change);
        copy
    }

    /// A right join is given as the left join that it is, with true for its being so mirrored.
    pub fn join_type(self) -> Option<(JoinType::Type, bool)> {
        let own = self.as_join()?.jointype;
        Some(version::mirrored(own).map_or((own, false), |mirrored| (mirrored, true)))
    }

    /// The conditions that a join tests itself. It is empty for any other path.
    pub fn join_clauses(self) -> Vec<Clause<'p>> {
        // SAFETY: the list holds clauses.
        self.as_join().map_or(Vec::new(), |it| unsafe { Clause::all_in(it.joinrestrictinfo) })
    }

    /// Those that decide whether a pair matches. The others filter the result of an outer join.
    pub fn matching_clauses(self) -> Vec<Clause<'p>> {
        let is_outer =
            self.join_type().is_some_and(|(it, _)| !matches!(it, JOIN_INNER | JOIN_SEMI));
        let is_filter =
            |it: &Clause<'p>| it.pseudoconstant || (is_outer && it.is_pushed_down_to(self.rel()));
        self.join_clauses().into_iter().filter(|it| !is_filter(it)).collect()
    }

    /// Those by which a hash or merge join finds its pairs.
    pub fn join_keys(self) -> Vec<Clause<'p>> {
        let hashed =
            self.cast::<pg_sys::HashPath>(NodeTag::T_HashPath).map(|it| it.path_hashclauses);
        let merged =
            self.cast::<pg_sys::MergePath>(NodeTag::T_MergePath).map(|it| it.path_mergeclauses);
        // SAFETY: both lists hold clauses.
        hashed.or(merged).map_or(Vec::new(), |keys| unsafe { Clause::all_in(keys) })
    }

    /// Whether it is a join that is done with an outer row when that has one match.
    pub fn stops_at_first_match(self) -> bool {
        self.as_join()
            .is_some_and(|it| it.inner_unique || matches!(it.jointype, JOIN_SEMI | JOIN_ANTI))
    }

    /// The conditions that a loop hands to this path, which scans a base relation on its inner side.
    pub fn clauses_from(self, planner: Planner<'p>, outer: Rel<'p>) -> Vec<Clause<'p>> {
        let Some((needed, mut clauses)) = self.parameters() else { return Vec::new() };
        // SAFETY: only the copy is changed, and the result's list holds clauses.
        unsafe {
            if clauses.is_empty() && self.rel().relid > 0 {
                // An Append leaves them to its children, and does not list them itself.
                let rel = flat_copy(self.parent);
                (*rel).ppilist = null_mut();
                let info = server!(get_baserel_parampathinfo(planner.as_ptr(), rel, needed.0));
                clauses = Clause::all_in((*info).ppi_clauses);
            }
            // From 17 on, they name the parent of an outer partition until the plan is made.
            if !needed.is_within(outer.relids()) {
                for clause in &mut clauses {
                    let translated = planner.translated(Expr::new(clause.as_ptr()), outer);
                    *clause = Clause::new(translated.as_ptr());
                }
            }
        }
        clauses
    }

    /// A copy of a nested loop, with an `inner` side that tests the `moved` clauses for it, and so needs
    /// values from its outer side. That must be a new path of ours, which returns the old one's columns.
    pub fn moving_into_inner(self, moved: &[Clause<'p>], inner: Self) -> Self {
        assert!(self.pathtype == NodeTag::T_NestLoop && inner.is_ours());
        let parameters = new_node::<pg_sys::ParamPathInfo>(NodeTag::T_ParamPathInfo);
        (parameters.ppi_req_outer, parameters.ppi_rows) =
            (self.children()[0].rel().relids, inner.rows);
        inner.update(|it| it.param_info = parameters);
        let left: Vec<_> =
            self.join_clauses().into_iter().filter(|it| !moved.contains(it)).collect();
        self.changed_join(|it| {
            (it.innerjoinpath, it.joinrestrictinfo) = (inner.as_ptr(), Clause::list(&left));
        })
    }

    /// A copy of a join that returns other columns of its inputs.
    pub(super) fn join_returning(self, columns: &[Expr<'p>]) -> Self {
        // SAFETY: only the copies are changed.
        self.changed_join(|it| unsafe {
            let target = flat_copy(it.path.pathtarget);
            ((*target).exprs, (*target).sortgrouprefs) = (Expr::list(columns), null_mut());
            it.path.pathtarget = target;
        })
    }

    /// A copy of a join as it would be if so many `processes` divided its rows among them, in no order.
    pub fn divided_among(self, workers: i32, processes: f64) -> Self {
        self.changed_join(|it| {
            let path = &mut it.path;
            (path.parallel_workers, path.parallel_safe) = (workers, true);
            (path.rows, path.pathkeys) = ((path.rows / processes).round().max(1.0), null_mut());
            path.total_cost = path.startup_cost + (path.total_cost - path.startup_cost) / processes;
        })
    }

    /// Turns a loop whose inner side is a loop, `a (b c)`, into `(a b) c`, which makes the same scans
    /// in the same order. Both must be inner joins, and `lower` must be the join of `a` and `b`.
    pub fn rotated(self, lower: Rel<'p>) -> Self {
        let &[a, nested] = self.children().as_array().expect("it is a join");
        let &[b, c] = nested.children().as_array().expect("its inner side is a join");
        let clauses = [self.join_clauses(), nested.join_clauses()].concat();
        let (below, above): (Vec<_>, Vec<_>) =
            clauses.into_iter().partition(|it| it.required_relids().is_within(lower.relids()));
        let join = |sides: [Self; 2], clauses: &[Clause<'p>]| {
            self.changed_join(|it| {
                [it.outerjoinpath, it.innerjoinpath] = sides.map(Self::as_ptr);
                (it.joinrestrictinfo, it.inner_unique) = (Clause::list(clauses), false);
            })
        };
        let first = join([a, b], &below);
        first.update(|it| {
            (it.parent, it.pathtarget) = (lower.as_ptr(), lower.reltarget);
            (it.rows, it.total_cost) = (a.rows * b.rows, a.total_cost + a.rows * b.total_cost);
        });
        join([first, c], &above)
    }
}
