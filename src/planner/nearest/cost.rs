//! What a nearest-neighbour join costs, and what stock's index really does. See `planner::times`.

use engine::algorithms::nearest::{BUILD_SHARE, MOST_PER_SEARCH};
use engine::storage::INDEX_BYTES_PER_ROW;
use engine::{Both, Side};

use super::lateral::Lateral;
use crate::pg::expr::Expr;
use crate::pg::guc;
use crate::pg::plan::{Cost, Path, Planner, Rel};
use crate::planner::estimate;
use crate::planner::times::{self, FETCH_ROW, POINT_BYTES, START, units, workers_for};
use crate::shapes::{Measure, ShapeType, SpatialClause};

/// Nanoseconds for keeping a row, for putting it in the tree, and for sorting it on disk.
const KEEP_ROW: f64 = 60.0;
const INDEX_ROW: f64 = 70.0;
const SORT_ROW: f64 = 400.0;
/// For a search's way down the tree, and for each row that it visits.
const SEARCH: f64 = 500.0;
const VISIT: f64 = 80.0;
/// For a native distance from a point to a line or polygon.
const MEASURE: f64 = 600.0;
/// The limit that is assumed when it is not known.
const USUAL_LIMIT: f64 = 10.0;

pub struct Workload<'p> {
    planner: Planner<'p>,
    lateral: &'p Lateral<'p>,
    shape_bytes: Both<f64>,
    /// For each outer row: the rows wanted, and those that must be visited to find them.
    wanted: f64,
    visits: f64,
    /// The share of the table that passes the filters.
    passing: f64,
}

impl<'p> Workload<'p> {
    pub fn of(planner: Planner<'p>, lateral: &'p Lateral<'p>) -> Self {
        let (exprs, rows) = (&lateral.spec, lateral.table.rows);
        let count =
            |expr| planner.estimated_value(expr).as_i64().map_or(USUAL_LIMIT, |it| it as f64);
        let wanted = (exprs.limit.map_or(USUAL_LIMIT, count) + exprs.offset.map_or(0.0, count))
            .clamp(1.0, rows.max(1.0));
        let passing = exprs.filters.iter().map(|&it| planner.selectivity_of(it)).product::<f64>();
        let in_reach = exprs.bound.map_or(1.0, |it| planner.selectivity_of(it.clause));
        let [a, b] = lateral.spec.measure.args.map(|key| estimate::mean_bytes(planner, key));
        Self {
            planner,
            lateral,
            shape_bytes: Both::with(lateral.spec.first, a, b),
            wanted,
            visits: ((wanted + 1.0) / if exprs.keys.is_some() { 1.0 } else { passing })
                .min(rows * in_reach + 1.0),
            passing,
        }
    }

    /// A call of the distance function, which looks at every pair of edges.
    fn call(&self) -> f64 {
        let [a, b] = self.shape_bytes.0;
        let bytes = a + b + (a / 32.0).floor() * (b / 32.0).floor();
        times::postgis_call(bytes, self.is_geodetic())
    }

    fn is_geodetic(&self) -> bool {
        self.lateral.spec.measure.shapes[0] == ShapeType::Geography
    }

    /// PostGIS declares its functions to cost far more than they do.
    fn cost_of(&self, exprs: &[Expr<'p>]) -> f64 {
        let cost = |&expr: &Expr<'p>| {
            let declared = self.planner.cost_of(expr).per_tuple;
            if expr.is_same_as(self.lateral.spec.measure.expr) {
                0.0
            } else if is_spatial(expr) || Measure::recognize(expr).is_some() {
                declared.min(units(self.call()))
            } else {
                declared
            }
        };
        exprs.iter().map(cost).sum()
    }

    /// In planner units.
    fn search(&self) -> f64 {
        let (exprs, rows) = (&self.lateral.spec, self.lateral.table.rows);
        // A spatial filter leaves many rows without a match, and only a bound ends their search.
        let is_blind = exprs.bound.is_none() && exprs.filters.iter().any(|&it| is_spatial(it));
        let visits = if is_blind { self.visits.max(rows / 2.0) } else { self.visits };
        let rounds = (self.wanted / MOST_PER_SEARCH as f64).ceil();
        let is_geometry = self.lateral.spec.measure.shapes[0] == ShapeType::Geometry;
        let measure = match self.shape_bytes.0.map(|bytes| is_geometry && bytes <= POINT_BYTES) {
            [true, true] => 0.0,
            [false, false] => self.call(),
            _ => MEASURE,
        };
        let measured = visits.min(self.wanted + 1.0);
        units(SEARCH)
            + rounds
                * (visits * (units(VISIT) + self.cost_of(&exprs.filters))
                    + measured * units(measure))
            + self.outputs()
    }

    pub fn workers_worth_having(&self, outer: Rel<'p>) -> i32 {
        workers_for(outer.rows * self.search() / units(1.0))
    }

    /// The cost of the join without that of its result, if the outer side has this share of its rows.
    pub fn cost(&self, inputs: Both<Path<'p>>, share: f64) -> Cost {
        let (table, [build, probe]) = (self.lateral.table, inputs.0);
        let row_bytes = 100.0 + INDEX_BYTES_PER_ROW as f64 + self.shape_bytes[Side::Build];
        let fits =
            table.rows * row_bytes <= guc::memory_limit() as f64 * BUILD_SHARE as f64 / 100.0;
        let sorting = if fits { 0.0 } else { SORT_ROW };
        let before_probing = build.total_cost
            + units(START + build.rows * KEEP_ROW + table.rows * (INDEX_ROW + sorting));
        let reading = probe.total_cost + share * probe.rows * units(KEEP_ROW + sorting);
        let probing = share * probe.rows * self.search();
        Cost {
            startup: before_probing + if fits { probe.startup_cost } else { reading },
            total: before_probing + reading + probing,
        }
    }

    /// The least that stock's plan for the subquery takes for each outer row, in planner units.
    /// There is no telling if it searches an index by a condition that we could not prune by.
    pub fn stock_search(&self, subquery: Path<'p>) -> f64 {
        let (scan, spec) = (subquery.innermost(), &self.lateral.spec);
        let (stored, clauses) =
            (scan.rel().tuples.max(self.lateral.table.rows), scan.index_clauses());
        let has_own_index =
            clauses.iter().any(|it| !is_spatial(it.expr()) && it.expr().has_executor_parameters());
        // An index may apply the filters itself, and then gives only rows that pass.
        let filtered =
            if clauses.is_empty() { self.visits } else { self.visits.min(self.wanted + 1.0) };
        let every_row = (stored * KEEP_ROW, self.lateral.table.rows * self.passing);
        let (descent, visits) = if !spec.is_subquery {
            (self.lateral.table.rows * KEEP_ROW, every_row.1)
        } else if has_own_index {
            (times::BTREE_DESCENT, if spec.keys.is_some() { self.wanted } else { 0.0 })
        } else if scan.is_ordered_by_distance() {
            (times::ordered_gist_scan(stored, self.is_geodetic()), filtered)
        } else if !clauses.is_empty() || scan.is_join() {
            (times::gist_descent(stored, self.is_geodetic()), self.wanted)
        } else {
            every_row
        };
        let fetch =
            if clauses.is_empty() && !scan.is_ordered_by_distance() { 0.0 } else { FETCH_ROW };
        units(descent + visits * (fetch + self.call()))
            + filtered * self.cost_of(&spec.filters)
            + self.outputs()
    }

    fn outputs(&self) -> f64 {
        self.lateral.rel.tuples.min(self.wanted) * self.cost_of(&self.lateral.spec.outputs)
    }
}

fn is_spatial(condition: Expr<'_>) -> bool {
    SpatialClause::recognize(condition).is_some()
}
