//! Recognising `LATERAL (SELECT ... ORDER BY a <-> b LIMIT k)`, and taking it apart.

use engine::side::{Both, Side};
use pgrx::pg_sys::{self, Query};

use super::measure::Measure;
use crate::pg::expr::Expr;
use crate::pg::plan::{Handle, Planner, Rel};
use crate::pg::subquery::{self, Subquery};
use crate::planner::clause::SpatialClause;
use crate::spec::NearestExprs;

/// The subquery's FROM clause is the build side, and the rows that it refers to are the probe side.
pub struct Lateral {
    pub rel: Rel,
    /// The FROM clause, with the conditions that are not correlated.
    pub table: Rel,
    pub measure: Measure,
    /// The side of the measure's first argument.
    pub first: Side,
    pub exprs: NearestExprs,
}

impl Lateral {
    pub fn recognize(planner: Planner, rel: Rel) -> Option<Self> {
        let is_candidate = rel.reloptkind == pg_sys::RelOptKind::RELOPT_BASEREL
            && rel.is_lateral()
            && !rel.is_dummy()
            // After a concurrent update, stock rechecks with the subquery's old row.
            && planner.rowMarks.is_null();
        let query = Subquery::peek(planner, rel).filter(|&it| is_candidate && is_top_k(it))?;
        let mut subquery = Subquery::new(planner, query);
        let relid = subquery.relid;
        // Whether an expression reads each side.
        let reads = |expr: Expr| {
            let relids: Vec<_> = planner.relids_of(expr).members().collect();
            Both::new(relids.contains(&relid), relids.iter().any(|&other| other != relid))
        };

        let sort_keys = subquery.sort_keys();
        let (&(distance, order), tie_breakers) = sort_keys.split_first()?;
        (order.sortop == pg_sys::Oid::from(pg_sys::Float8LessOperator) && !order.nulls_first)
            .then_some(())?;
        // Lifting plans subqueries, so an order that has nothing to do with shapes stops before it.
        distance.as_call()?.args.into_iter().find(|&arg| SpatialClause::is_shape(arg))?;
        let measure = Measure::recognize(subquery.lift(distance)?)?;
        let first = match measure.args.map(|arg| reads(arg).0) {
            [[true, false], [false, true]] => Side::Build,
            [[false, true], [true, false]] => Side::Probe,
            _ => return None,
        };

        let is_lazy = rel.paths().iter().any(|path| path.innermost().is_ordered_by_distance());
        let (correlated, [limit, offset]) = (subquery.take_correlated(is_lazy), subquery.limits());
        let (columns, outputs) = needed_outputs(planner, rel, &subquery)?;
        let mut lift = |exprs: &[Expr]| -> Option<Vec<Expr>> {
            exprs.iter().map(|&expr| subquery.lift(expr)).collect()
        };
        let mut conditions = lift(&correlated)?;
        // As `order_qual_clauses` has it. Those of row security stay below, in the table.
        conditions.sort_by(|&a, &b| {
            planner.cost_of(a).per_tuple.total_cmp(&planner.cost_of(b).per_tuple)
        });
        let (mut filters, gates): (Vec<_>, Vec<_>) =
            conditions.into_iter().partition(|&condition| reads(condition)[Side::Build]);
        let bound = filters.iter().enumerate().find_map(|(at, &filter)| {
            let bound = measure.bound_in(filter).filter(|_| !filter.has_subplans())?;
            (!reads(bound)[Side::Build] && !bound.is_float4() && (at == 0 || bound.cannot_fail()))
                .then_some((at, bound))
        });
        let exprs = NearestExprs {
            limit: lift(limit.as_slice())?.pop()?,
            offset: lift(offset.as_slice())?.pop(),
            bound: bound.map(|(at, bound)| [filters.remove(at), bound]),
            gates,
            filters,
            tie_keys: lift(&tie_breakers.iter().map(|&(key, _)| key).collect::<Vec<_>>())?,
            // SAFETY: such a clause travels through the planner like an expression.
            tie_orders: tie_breakers
                .iter()
                .map(|(_, it)| unsafe { Expr::new(it.as_ptr()) })
                .collect(),
            outputs: lift(&outputs)?,
            columns,
        };
        Some(Self { rel, table: subquery.into_relation()?, measure, first, exprs })
    }
}

/// A plain SELECT with ORDER BY and LIMIT.
fn is_top_k(query: Handle<Query>) -> bool {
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
fn needed_outputs(
    planner: Planner,
    rel: Rel,
    subquery: &Subquery,
) -> Option<(Vec<Expr>, Vec<Expr>)> {
    let mut columns: Vec<Expr> = Vec::new();
    let filtered = rel.restrictions().into_iter().flat_map(|clause| clause.expr().vars());
    for column in rel.columns().into_iter().chain(filtered) {
        if !columns.iter().any(|known| known.is_same_as(column)) {
            columns.push(column);
        }
    }
    let all = subquery.outputs();
    let output =
        |column: &Expr| match column.as_var().filter(|var| var.varno as u32 == rel.relid)? {
            var if var.varattno > 0 => all.get(var.varattno as usize - 1).copied(),
            var if var.vartype == pg_sys::RECORDOID => {
                Some(subquery::record_of(&all, Subquery::column_names(planner, rel)))
            }
            _ => None,
        };
    let outputs = columns.iter().map(output).collect::<Option<_>>()?;
    Some((columns, outputs))
}
