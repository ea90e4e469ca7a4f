//! Recognising `LATERAL (SELECT ... ORDER BY a <-> b LIMIT k)`, and taking it apart.
//!
//! A lateral subquery with a LIMIT is never pulled up, so the planner sees only a relation that needs
//! parameters. We move its expressions into the query above, and plan its FROM clause a second time,
//! without them.

use engine::algorithms::Algorithm;
use engine::join::JoinKind;
use engine::{Both, Side};
use pgrx::pg_sys::{self, JoinType, Query};

use super::early::{
    RowsReached, Searches, by_cost, cannot_fail, is_harmless_condition, is_harmless_path,
    may_notice_settings,
};
use super::neighbours::NeighbourSearch;
use crate::pg::expr::Expr;
use crate::pg::node::Handle;
use crate::pg::plan::{Clause, JoinSite, Path, Planner, Rel, Subquery};
use crate::pg::wiring::InputOrigin;
use crate::shapes::{DistanceCall, ShapeType};
use crate::spec::{JoinSpec, MethodSpec, NearestSpec};

/// The subquery's FROM clause is the build side, and the rows that it refers to are the probe side.
pub struct Lateral<'p> {
    pub rel: Rel<'p>,
    /// The FROM clause, with the conditions that are not correlated.
    pub table: Rel<'p>,
    pub spec: NearestSpec<'p>,
    /// The Vars by which the query reads the outputs.
    pub columns: Vec<Expr<'p>>,
}

impl<'p> Lateral<'p> {
    /// `stock` is the path that stock has for the subquery, unless the join is forced.
    pub fn recognize(planner: Planner<'p>, rel: Rel<'p>, stock: Option<Path<'p>>) -> Option<Self> {
        let is_candidate = rel.reloptkind == pg_sys::RelOptKind::RELOPT_BASEREL
            && rel.is_lateral()
            && !rel.is_dummy()
            // After a concurrent update, stock rechecks with the subquery's old row.
            && planner.rowMarks.is_null();
        let query = Subquery::peek(planner, rel).filter(|&it| is_candidate && is_top_k(it))?;
        let mut subquery = Subquery::new(planner, query);
        let relid = subquery.relid;
        // Whether an expression reads each side.
        let reads = |expr: Expr<'p>| {
            let relids: Vec<_> = planner.relids_of(expr).members().collect();
            Both::new(relids.contains(&relid), relids.iter().any(|&other| other != relid))
        };

        let sort_keys = subquery.sort_keys();
        let (distance, tie_breakers) =
            sort_keys.split_first().filter(|it| it.0.is_ascending_float8())?;
        // Lifting plans subqueries, so an order that has nothing to do with shapes stops before it.
        distance.expr.as_call()?.args.into_iter().find_map(|arg| ShapeType::of(arg.type_oid()))?;
        let measure = DistanceCall::recognize(subquery.lift(distance.expr)?)?;
        if !matches!(
            measure.args.map(|arg| reads(arg).0),
            [[true, false], [false, true]] | [[false, true], [true, false]]
        ) {
            return None;
        }

        let is_lazy = rel.paths().iter().any(|path| path.innermost().is_ordered_by_distance());
        let correlated = subquery.take_correlated(is_lazy, |it| !cannot_fail(planner, it));
        let [limit, offset] = subquery.limits();
        let (columns, outputs) = needed_outputs(rel, &subquery)?;
        let mut lift = |exprs: &[Expr<'p>]| -> Option<Vec<Expr<'p>>> {
            exprs.iter().map(|&expr| subquery.lift(expr)).collect()
        };
        let mut conditions = lift(&correlated)?;
        // As `order_qual_clauses` has it, after those that cannot fail and so may guard the others.
        // Those of row security stay below, in the table.
        let rank = |it| (!cannot_fail(planner, it), planner.cost_of(it).per_tuple);
        conditions.sort_by(|&a, &b| rank(a).partial_cmp(&rank(b)).expect("a cost is a number"));
        let (filters, outer_filters): (Vec<_>, Vec<_>) =
            conditions.into_iter().partition(|&condition| reads(condition)[Side::Build]);
        let tie_keys = lift(&tie_breakers.iter().map(|key| key.expr).collect::<Vec<_>>())?;
        let (limit, offset) = (lift(limit.as_slice())?.pop(), lift(offset.as_slice())?.pop());
        let outputs = lift(&outputs)?;

        let searches = stock.map(Searches::of_scan).unwrap_or_default();
        let is_ordered = searches.is_by_distance();
        // The shapes of a search by index are that index's column, and the value to search for.
        let bound = filters.iter().copied().find(|&it| measure.bound_in(it).is_some());
        let is_bound = |it: Expr<'p>| {
            bound.is_some_and(|bound| {
                (it.location(), it.function()) == (bound.location(), bound.function())
            })
        };
        let is_searched = is_ordered || searches.all_have(|_, it| is_bound(it.expr()));
        let searched =
            [&measure.args[..], bound.and_then(|it| measure.bound_in(it)).as_slice()].concat();
        let is_computed = |it: Expr<'p>| {
            is_searched
                && searched.iter().any(|known| known.is_same_as(it))
                && (!reads(it)[Side::Build] || searches.indexes_all_that_pass(&[]))
        };
        let reach = match stock {
            None => RowsReached::Unknown,
            // Under a limit of 0, stock does not run the subquery at all.
            Some(_)
                if searches.is_empty() && limit.and_then(Expr::as_i64).is_some_and(|it| it > 0) =>
            {
                RowsReached::EveryPair
            }
            Some(_) => RowsReached::SomePairs,
        };
        let search = NeighbourSearch {
            measure,
            outer_filters,
            filters,
            reads: &reads,
            reach,
            is_ordered,
            is_computed: &is_computed,
            keeps_table: false,
        };
        let spec = NearestSpec {
            limit,
            offset,
            tie_keys: tie_breakers.iter().zip(tie_keys).map(|(key, expr)| key.on(expr)).collect(),
            outputs,
            ..search.spec(planner)?
        };
        let lateral = Self { rel, table: subquery.into_relation()?, spec, columns };
        (stock.is_none() || lateral.keeps_guards(planner, &searches)).then_some(lateral)
    }

    /// Its join with the rows that it refers to, which are the first of `inputs` unless `outer` says
    /// otherwise, and the conditions on the result of that.
    pub fn join(
        &self,
        site: &JoinSite<'p>,
        (inputs, outer): (Vec<InputOrigin>, Side),
    ) -> Option<(JoinSpec<'p>, Vec<Expr<'p>>)> {
        let JoinSite { planner, joined, .. } = *site;
        let kind = match site.join_type {
            _ if joined.is_lateral() || self.rel.is_dummy() => return None,
            JoinType::JOIN_INNER => JoinKind::Inner,
            JoinType::JOIN_LEFT => JoinKind::Outer(Side::Probe),
            _ => return None,
        };
        // Conditions from outside the subquery apply after its limit.
        let (filters, on): (Vec<_>, Vec<_>) = by_cost(planner, &site.clauses)
            .into_iter()
            .partition(|clause| kind != JoinKind::Inner && clause.is_pushed_down_to(joined));
        let after = by_cost(planner, &self.rel.restrictions()).into_iter().chain(on);
        let after = after.filter(|_| self.spec.is_subquery).map(Clause::expr).collect();
        let method = MethodSpec::Nearest(NearestSpec { after, ..self.spec.clone() });
        let spec = JoinSpec::new(Algorithm::Nearest, kind, (inputs, outer), method);
        Some((spec, filters.into_iter().map(Clause::expr).collect()))
    }

    /// Whether the join runs no condition that could fail on a row that stock's `searches` pass over.
    /// Where it would, a lookup may still serve the subquery.
    fn keeps_guards(&self, planner: Planner<'p>, searches: &Searches<'p>) -> bool {
        let NearestSpec { outer_filters, filters, late_filters, tie_keys, limit, .. } = &self.spec;
        let fallible = filters.iter().filter(|&&it| !is_harmless_condition(planner, it)).count();
        // We keep neither the order that an index gives to several of them, nor its predicate as a guard.
        let has_same_order = fallible == 0
            || searches.is_empty()
            || (fallible == 1 && searches.indexes_all_that_pass(&[]));
        let may_break_ties =
            !searches.is_by_distance() || tie_keys.iter().all(|it| cannot_fail(planner, it.expr));
        let is_harmless = self.table.cheapest_path(|it| is_harmless_path(planner, *it)).is_some();
        let has_rows_wanted = limit.and_then(Expr::as_i64).is_some_and(|it| it > 0);
        let is_read_whole = searches.is_empty()
            && has_rows_wanted
            && outer_filters.is_empty()
            && filters.is_empty();
        late_filters.is_empty()
            && has_same_order
            && may_break_ties
            && (is_harmless || is_read_whole)
            && !may_notice_settings(
                planner,
                Subquery::peek(planner, self.rel).map(Subquery::as_tree).into_iter(),
            )
    }
}

/// A plain SELECT with ORDER BY and LIMIT.
fn is_top_k(query: Handle<'_, Query>) -> bool {
    let absent = [query.groupClause, query.groupingSets, query.distinctClause];
    !query.sortClause.is_null()
        && !query.limitCount.is_null()
        && query.limitOption != pg_sys::LimitOption::LIMIT_OPTION_WITH_TIES
        && absent.iter().all(|list| list.is_null())
        && query.havingQual.is_null()
        && query.setOperations.is_null()
        && !(query.hasAggs || query.hasWindowFuncs || query.hasTargetSRFs)
        && !Subquery::has_effects(query)
}

/// The Vars by which the query reads the subquery, and the expression behind each.
fn needed_outputs<'p>(
    rel: Rel<'p>,
    subquery: &Subquery<'p>,
) -> Option<(Vec<Expr<'p>>, Vec<Expr<'p>>)> {
    let mut columns: Vec<Expr<'p>> = Vec::new();
    let filtered = rel.restrictions().into_iter().flat_map(|clause| clause.expr().vars());
    for column in rel.columns().into_iter().chain(filtered) {
        if !columns.iter().any(|known| known.is_same_as(column)) {
            columns.push(column);
        }
    }
    let all = subquery.outputs();
    let output =
        |column: &Expr<'p>| match column.as_var().filter(|var| var.varno as u32 == rel.relid)? {
            var if var.varattno > 0 => all.get(var.varattno as usize - 1).copied(),
            var if var.vartype == pg_sys::RECORDOID => Some(subquery.whole_row(rel)),
            _ => None,
        };
    let outputs = columns.iter().map(output).collect::<Option<_>>()?;
    Some((columns, outputs))
}
