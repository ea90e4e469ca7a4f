//! What can be asked of one query's planner.

use pgrx::pg_sys::{self, NodeTag};

use super::{Handle, Path, Planner, Rel, Relids};
use crate::pg::expr::Expr;
use crate::pg::guard::server;

impl Planner {
    pub fn query(&self) -> &pg_sys::Query {
        // SAFETY: a planner has a query.
        unsafe { &*self.parse }
    }

    pub fn relids_of(self, expr: Expr) -> Relids {
        // SAFETY: the expression is from this planner's query.
        Relids(unsafe { pg_sys::pull_varnos(self.as_ptr(), expr.as_ptr()) })
    }

    pub fn base_rels(self, relids: Relids) -> impl Iterator<Item = Rel> {
        // SAFETY: the array has an entry, perhaps null, for each relid of this planner.
        relids.members().filter_map(move |relid| unsafe {
            Rel::maybe(*self.simple_rel_array.add(relid as usize))
        })
    }

    /// All that have been made so far.
    pub fn join_rels(self) -> Vec<Rel> {
        // SAFETY: the list holds relations.
        unsafe { Rel::all_in(self.join_rel_list) }
    }

    pub fn semi_join_inner_sides(self) -> impl Iterator<Item = Relids> {
        // SAFETY: the list holds such descriptions.
        let joins = unsafe { Handle::<pg_sys::SpecialJoinInfo>::all_in(self.join_info_list) };
        let is_semi = |join: &Handle<pg_sys::SpecialJoinInfo>| {
            matches!(join.jointype, pg_sys::JoinType::JOIN_SEMI | pg_sys::JoinType::JOIN_ANTI)
        };
        joins.into_iter().filter(is_semi).map(|join| Relids(join.syn_righthand))
    }

    /// The expression with parameters replaced by their present values. No stable function is
    /// run for that, because it could fail where the query itself would never call it.
    pub fn estimated_value(self, expr: Expr) -> Expr {
        if !expr.is_parameter() {
            return expr;
        }
        // SAFETY: the expression is from this planner's query.
        unsafe { Expr::new(pg_sys::estimate_expression_value(self.as_ptr(), expr.as_ptr())) }
    }

    /// The cost of evaluating an expression.
    pub fn cost_of(self, expr: Expr) -> pg_sys::QualCost {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: the expression is from this planner's query.
        unsafe { pg_sys::cost_qual_eval_node(&raw mut cost, expr.as_ptr(), self.as_ptr()) };
        cost
    }

    /// The share of the pairs of rows that pass a condition between two relations.
    pub fn selectivity_of(self, condition: Expr) -> f64 {
        let relids = self.relids_of(condition);
        let first = self.base_rels(relids).next().map_or(relids, Rel::relids);
        // SAFETY: both are sets of the planner's.
        let others = Relids(unsafe { pg_sys::bms_difference(relids.0, first.0) });
        self.join_selectivity(condition.as_ptr(), first, others)
    }

    pub(super) fn join_selectivity(
        self,
        clause: *mut pg_sys::Node,
        outer: Relids,
        inner: Relids,
    ) -> f64 {
        let mut join = pg_sys::SpecialJoinInfo {
            type_: NodeTag::T_SpecialJoinInfo,
            min_lefthand: outer.0,
            min_righthand: inner.0,
            syn_lefthand: outer.0,
            syn_righthand: inner.0,
            jointype: pg_sys::JoinType::JOIN_INNER,
            ..Default::default()
        };
        // SAFETY: this is how the planner itself describes a plain inner join.
        unsafe {
            server!(clause_selectivity(self.as_ptr(), clause, 0, join.jointype, &raw mut join))
        }
    }

    /// `exprs` is a list of this planner's expressions, or of such lists.
    pub fn is_parallel_safe(self, exprs: *mut pg_sys::List) -> bool {
        // SAFETY: the test takes any tree of expressions.
        unsafe { pg_sys::is_parallel_safe(self.as_ptr(), exprs.cast()) }
    }

    /// Whether the path's rows are in the order that the query wants in the end.
    pub fn is_in_query_order(self, path: Path) -> bool {
        // SAFETY: both are lists of this planner's path keys.
        unsafe { pg_sys::pathkeys_contained_in(self.query_pathkeys, path.pathkeys) }
    }
}
