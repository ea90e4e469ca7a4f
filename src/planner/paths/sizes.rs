//! The planner's estimates for an input, from which the executor prices reading it.

use pgrx::pg_sys::{BLCKSZ, NodeTag};

use crate::pg::expr::Expr;
use crate::pg::guc::PlannerSettings;
use crate::pg::plan::{Path, Planner, Rel, Statistics};
use crate::spec::{InputSize, MethodSpec};

/// The bytes that a row takes in a heap page beside its columns.
const HEAP_ROW_HEADER: f64 = 28.0;

pub fn record_bytes(rel: Rel<'_>) -> f64 {
    InputSize::RECORD_HEADER + f64::from(rel.target().width.min(BLCKSZ as i32))
}

/// The same for some of a table's columns. The relation's own width leaves out those that only its conditions
/// read, and is that of the select list once the query has been planned.
pub fn record_bytes_of<'p>(planner: Planner<'p>, columns: &[Expr<'p>]) -> f64 {
    let width = |&column: &Expr<'p>| {
        stored_width(planner, column).unwrap_or_else(|| column.typical_width())
    };
    InputSize::RECORD_HEADER + columns.iter().map(width).sum::<f64>()
}

fn stored_width<'p>(planner: Planner<'p>, column: Expr<'p>) -> Option<f64> {
    Statistics::with(planner, column, |it| Some(it.width()))
}

/// `method` says what is computed of its rows.
pub fn of_input<'p>(planner: Planner<'p>, path: Path<'p>, method: &MethodSpec<'p>) -> InputSize {
    let (rel, scans) = (path.rel(), path.leaves());
    let sum = |estimate: fn(Rel<'p>) -> f64| scans.iter().map(|it| estimate(it.rel())).sum::<f64>();
    let (pages, stored) = (sum(|it| it.pages.into()), sum(|it| it.tuples.max(0.0)));
    let if_full = f64::from(BLCKSZ) / (HEAP_ROW_HEADER + f64::from(rel.target().width));
    let is_own = |it: &Expr<'p>| planner.relids_of(*it).overlaps(rel.relids());
    let shapes: Vec<_> = method.shapes().into_iter().filter(is_own).collect();
    let computing: f64 = shapes.iter().map(|&it| planner.cost_of(it).per_tuple).sum();
    let of_scan = planner_of_first_scan(planner, path);
    let filters = scans.first().map_or(Vec::new(), |it| it.rel().restrictions());
    let filtering: f64 = filters.iter().map(|it| of_scan.cost_of(it.expr()).per_tuple).sum();
    let selectivity = (rel.rows / stored).min(1.0);
    let operator = PlannerSettings::current().cpu_operator_cost.max(f64::EPSILON);
    let rows_per_page = if pages * stored > 0.0 { stored / pages } else { if_full };
    let filtered = filters.iter().flat_map(|it| it.expr().vars()).map(|it| (of_scan, it));
    let computed = shapes.iter().filter(|it| it.as_var().is_none()).flat_map(|it| it.vars());
    let width = |(planner, column)| {
        stored_width(planner, column).unwrap_or(f64::from(BLCKSZ) / rows_per_page)
    };
    let examined = filtered.chain(computed.map(|it| (planner, it)));
    let examined = examined.filter(|(_, it)| it.is_varlena());
    InputSize {
        examined_bytes: examined.map(width).reduce(f64::max),
        rows: rel.rows,
        row_bytes: record_bytes(rel),
        rows_per_page,
        selectivity,
        row_cost: (filtering + selectivity * computing) / operator,
        total_cost: (path.total_cost + rel.rows * computing) / operator,
        is_searched: scans.iter().any(|it| !it.index_clauses().is_empty()),
    }
}

/// Each subquery on the way down has a planner of its own, which alone knows its columns.
fn planner_of_first_scan<'p>(planner: Planner<'p>, path: Path<'p>) -> Planner<'p> {
    let below = path.rel().subquery_planner().filter(|_| path.pathtype == NodeTag::T_SubqueryScan);
    let child = path.children().first().copied().filter(|_| !path.is_join());
    child.map_or(planner, |child| planner_of_first_scan(below.unwrap_or(planner), child))
}
