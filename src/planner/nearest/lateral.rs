//! Recognising `LATERAL (SELECT ... ORDER BY a <-> b LIMIT k)`, and taking it apart.

use engine::{Both, Side};
use pgrx::pg_sys::{self, Query};

use crate::pg::expr::Expr;
use crate::pg::node::Handle;
use crate::pg::plan::{Planner, Rel, Subquery};
use crate::planner::keys;
use crate::shapes::{Measure, ShapeType};
use crate::spec::{Bound, NearestSpec};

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
    pub fn recognize(planner: Planner<'p>, rel: Rel<'p>) -> Option<Self> {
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
        let measure = Measure::recognize(subquery.lift(distance.expr)?)?;
        let first = match measure.args.map(|arg| reads(arg).0) {
            [[true, false], [false, true]] => Side::Build,
            [[false, true], [true, false]] => Side::Probe,
            _ => return None,
        };

        let is_lazy = rel.paths().iter().any(|path| path.innermost().is_ordered_by_distance());
        let (correlated, [limit, offset]) = (subquery.take_correlated(is_lazy), subquery.limits());
        let (columns, outputs) = needed_outputs(rel, &subquery)?;
        let mut lift = |exprs: &[Expr<'p>]| -> Option<Vec<Expr<'p>>> {
            exprs.iter().map(|&expr| subquery.lift(expr)).collect()
        };
        let mut conditions = lift(&correlated)?;
        // As `order_qual_clauses` has it. Those of row security stay below, in the table.
        conditions.sort_by(|&a, &b| {
            planner.cost_of(a).per_tuple.total_cmp(&planner.cost_of(b).per_tuple)
        });
        let (mut filters, gates): (Vec<_>, Vec<_>) =
            conditions.into_iter().partition(|&condition| reads(condition)[Side::Build]);
        let side_of = |expr| match reads(expr).0 {
            [true, false] => Some(Side::Build),
            [false, true] => Some(Side::Probe),
            _ => None,
        };
        let bound = Bound::take_from(&mut filters, &measure, |it| reads(it)[Side::Build]);
        let tie_keys = lift(&tie_breakers.iter().map(|key| key.expr).collect::<Vec<_>>())?;
        let spec = NearestSpec {
            limit: lift(limit.as_slice())?.pop(),
            offset: lift(offset.as_slice())?.pop(),
            bound,
            keys: keys::find(&filters, side_of),
            gates,
            filters,
            tie_keys: tie_breakers.iter().zip(tie_keys).map(|(key, expr)| key.on(expr)).collect(),
            outputs: lift(&outputs)?,
            ..NearestSpec::new(measure, first)
        };
        Some(Self { rel, table: subquery.into_relation()?, spec, columns })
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
