//! What can be asked of one query's planner.

use pgrx::pg_sys::{self, NodeTag};

use super::handles::{Clause, Path, Planner, Rel, Relids};
use crate::pg::expr::Expr;
use crate::pg::guard::server;
use crate::pg::sort::SortKey;
use crate::pg::{list, version};

impl<'p> Planner<'p> {
    pub fn query(&self) -> &pg_sys::Query {
        // SAFETY: a planner has a query.
        unsafe { &*self.parse }
    }

    pub fn relids_of(self, expr: Expr<'p>) -> Relids<'p> {
        // SAFETY: the expression is from this planner's query.
        Relids::new(unsafe { pg_sys::pull_varnos(self.as_ptr(), expr.as_ptr()) })
    }

    pub fn base_rels(self, relids: Relids<'p>) -> impl Iterator<Item = Rel<'p>> {
        // SAFETY: the array has an entry, perhaps null, for each relid of this planner.
        relids.members().filter_map(move |relid| unsafe {
            Rel::maybe(*self.simple_rel_array.add(relid as usize))
        })
    }

    /// All that have been made so far.
    pub fn join_rels(self) -> Vec<Rel<'p>> {
        // SAFETY: the list holds relations.
        unsafe { Rel::all_in(self.join_rel_list) }
    }

    /// The cost of evaluating an expression.
    pub fn cost_of(self, expr: Expr<'p>) -> pg_sys::QualCost {
        let mut cost = pg_sys::QualCost::default();
        // SAFETY: the expression is from this planner's query.
        unsafe { pg_sys::cost_qual_eval_node(&raw mut cost, expr.as_ptr(), self.as_ptr()) };
        cost
    }

    pub(super) fn join_selectivity(
        self,
        clause: *mut pg_sys::Node,
        outer: Relids<'p>,
        inner: Relids<'p>,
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

    /// Whether the statement may have workers at all.
    pub fn allows_workers(self) -> bool {
        // SAFETY: a planner has the state of its whole statement.
        unsafe { (*self.glob).parallelModeOK }
    }

    pub fn is_parallel_safe(self, exprs: &[Expr<'p>]) -> bool {
        // SAFETY: the test takes any tree of expressions.
        unsafe { pg_sys::is_parallel_safe(self.as_ptr(), Expr::list(exprs).cast()) }
    }

    /// Whether the query can return a row before it has read all of the path's.
    pub fn streams_from(self, path: Path<'p>) -> bool {
        let (query, mut common) = (self.query(), 0);
        let is_grouped =
            !query.groupClause.is_null() || !query.distinctClause.is_null() || query.hasWindowFuncs;
        // SAFETY: all are lists of this planner's path keys.
        unsafe {
            let wanted = self.query_pathkeys;
            pg_sys::pathkeys_count_contained_in(wanted, path.pathkeys, &raw mut common);
            if is_grouped {
                common > 0 && pg_sys::pathkeys_contained_in(self.sort_pathkeys, wanted)
            } else {
                !query.hasAggs && (wanted.is_null() || common > 0)
            }
        }
    }

    /// Whether the query sorts or groups, and so reads all the rows of an input that has no order.
    pub fn combines_rows(self) -> bool {
        let query = self.query();
        query.hasAggs
            || [query.sortClause, query.groupClause, query.distinctClause]
                .iter()
                .any(|it| !it.is_null())
    }

    /// This planner, and those of the queries around its own.
    pub fn and_ancestors(self) -> impl Iterator<Item = Self> {
        // SAFETY: a subquery's planner lives no longer than its parent.
        std::iter::successors(Some(self), |it| unsafe { Self::maybe(it.parent_root) })
    }

    /// Whether the query, or one around it, takes values from an outer query or is recursive.
    pub fn may_run_again(self) -> bool {
        self.and_ancestors().any(|it| it.hasRecursion || (it != self && !it.plan_params.is_null()))
    }

    /// Whether a parameter is the result of a subquery that runs when that result is first needed.
    pub fn is_set_by_subquery(self, parameter: i32) -> bool {
        // SAFETY: the list holds subplans, each with a list of numbers.
        self.and_ancestors().any(|it| unsafe {
            list::items::<pg_sys::SubPlan>(it.init_plans)
                .any(|plan| pg_sys::list_member_int((*plan).setParam, parameter))
        })
    }

    /// The whole statement: its outermost query, and those that have become subplans so far.
    pub fn all_queries(self) -> Vec<Expr<'p>> {
        // SAFETY: the list holds planners, and each planner has a query.
        unsafe {
            let of_subplans = list::items::<pg_sys::PlannerInfo>((*self.glob).subroots)
                .filter_map(|it| Self::maybe(it));
            self.and_ancestors().chain(of_subplans).map(|it| Expr::new(it.parse)).collect()
        }
    }

    /// Whether the relation is the whole of the query's FROM clause, or a partition of that.
    pub fn is_only(self, rel: Rel<'p>) -> bool {
        Relids::new(self.all_baserels).is_within(rel.top_relids())
    }

    /// The whole relation of which this may be a partition.
    pub fn top_parent(self, rel: Rel<'p>) -> Option<Rel<'p>> {
        let relids = rel.top_relids();
        let is_it = |it: &Rel<'p>| it.relids().is_same_as(relids);
        self.base_rels(relids)
            .find(is_it)
            .or_else(|| self.join_rels().into_iter().rev().find(is_it))
    }

    /// For a partition, how many the query has of all its tables. For any other relation, 1.
    pub fn partitions_beside(self, rel: Rel<'p>) -> usize {
        // SAFETY: the list holds such descriptions, one for each child of any table.
        let children = unsafe { list::items::<pg_sys::AppendRelInfo>(self.append_rel_list).len() };
        if rel.is_partition() { children.max(1) } else { 1 }
    }

    /// The share of a base relation's rows that pass some of its own conditions.
    pub fn share_passing(self, rel: Rel<'p>, conditions: &[Clause<'p>]) -> f64 {
        let (clauses, inner) = (Clause::list(conditions), pg_sys::JoinType::JOIN_INNER);
        let (root, relid) = (self.as_ptr(), rel.relid as i32);
        // SAFETY: this is how the planner sizes a base relation.
        unsafe {
            server!(clauselist_selectivity(root, clauses, relid, inner, std::ptr::null_mut()))
        }
    }

    /// An expression of the query as it reads in a partition.
    pub fn translated(self, expr: Expr<'p>, rel: Rel<'p>) -> Expr<'p> {
        let Some(parent) = self.top_parent(rel).filter(|_| rel.is_partition()) else { return expr };
        let (root, child, parent) = (self.as_ptr(), rel.as_ptr(), parent.as_ptr());
        // SAFETY: the relation is a descendant of that parent.
        unsafe { Expr::new(version::translate_to_child(root, expr.as_ptr(), child, parent)) }
    }

    pub fn sort_keys(self) -> Vec<SortKey<'p>> {
        let query = self.query();
        // SAFETY: the list holds such clauses, which refer to the target list.
        unsafe {
            list::items(query.sortClause).map(|it| SortKey::of(it, query.targetList)).collect()
        }
    }

    /// The number of keys of `DISTINCT ON`, if the query has that and does nothing else across rows.
    /// They are the first of the `sort_keys`.
    pub fn distinct_on_keys(self) -> Option<usize> {
        let query = self.query();
        let is_plain = query.hasDistinctOn
            && !(query.hasAggs || query.hasWindowFuncs || query.hasTargetSRFs)
            && [query.groupClause, query.groupingSets, query.rowMarks]
                .iter()
                .all(|it| it.is_null());
        // SAFETY: both lists hold such clauses.
        let numbers = |list| unsafe {
            list::items::<pg_sys::SortGroupClause>(list).map(|it| (*it).tleSortGroupRef)
        };
        let distinct: Vec<_> = is_plain.then(|| numbers(query.distinctClause).collect())?;
        let leading: Vec<_> =
            numbers(query.sortClause).take_while(|it| distinct.contains(it)).collect();
        distinct.iter().all(|it| leading.contains(it)).then_some(leading.len())
    }

    /// The first key of ORDER BY.
    pub fn first_sort_key(self) -> Option<SortKey<'p>> {
        self.sort_keys().first().copied()
    }

    /// LIMIT and OFFSET.
    pub fn limits(self) -> [Option<Expr<'p>>; 2] {
        // SAFETY: each is null or an expression.
        [self.query().limitCount, self.query().limitOffset].map(|node| unsafe { Expr::maybe(node) })
    }

    /// The argument of `min`, if the query has no other aggregate and that is a plain call on `float8`.
    pub fn only_minimum(self) -> Option<Expr<'p>> {
        // SAFETY: the list describes the query's aggregates, whose arguments are target entries.
        unsafe {
            let &[info] =
                list::items::<pg_sys::AggInfo>(self.agginfos).collect::<Vec<_>>().as_array()?;
            let call = &*version::aggregate_of(info);
            let is_plain = call.aggfnoid.to_u32() == pg_sys::F_MIN_FLOAT8
                && call.aggfilter.is_null()
                && call.aggorder.is_null();
            is_plain.then(|| Expr::new((*list::only::<pg_sys::TargetEntry>(call.args)).expr))
        }
    }

    /// Whether the query reads the relation's columns outside its aggregates.
    pub fn groups_by(self, rel: Rel<'p>) -> bool {
        let flags = pg_sys::PVC_INCLUDE_AGGREGATES
            | pg_sys::PVC_RECURSE_WINDOWFUNCS
            | pg_sys::PVC_INCLUDE_PLACEHOLDERS;
        // SAFETY: these are trees of this planner's expressions.
        let read = |tree| unsafe { Expr::all_in(pg_sys::pull_var_clause(tree, flags as i32)) };
        let mut all =
            [self.processed_tlist.cast(), self.query().havingQual].into_iter().flat_map(read);
        all.any(|it| it.type_ != NodeTag::T_Aggref && self.relids_of(it).overlaps(rel.relids()))
    }

    pub fn has_volatile_outputs(self) -> bool {
        // SAFETY: the test takes any tree of expressions.
        unsafe { pg_sys::contain_volatile_functions(self.processed_tlist.cast()) }
    }
}
