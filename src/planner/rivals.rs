//! Whether a join of ours is sure to keep up with the join that stock has planned.
//!
//! PostGIS declares `ST_Intersects` to cost some fifty times its usual time, so the planner's own
//! figure says nothing. We price the path that stock has by our measure, under the estimates and
//! also under the errors that would favour it most. Ours must hold its own in every such scenario.
//! Standing back costs little, since a `SpatialLookup` then adapts the loop as it runs.

use engine::{Both, Side};
use pgrx::pg_sys::{self, NodeTag, RTEKind};

use super::cost::Way;
use super::estimate;
use super::stock::{Demand, StockJoin};
use super::times::{self, FETCH_ROW, ROUND_TRIP, units};
use super::workload::Workload;
use crate::pg::plan::{Clause, Cost, Planner, Rel, Statistics};
use crate::shapes::{SpatialClause, uncast};

/// The factor by which the estimated rows of a relation may be too many. It is less for a table of
/// which one analyzed column is compared with constants.
const ERROR_IN_ROWS: f64 = 100.0;
const ERROR_IN_HISTOGRAM: f64 = 2.0;
/// The same for the candidates of each row, when statistics have been read.
const ERROR_IN_CANDIDATES: f64 = 25.0;

/// Nanoseconds for a row on either side of a hash join.
const HASH_ROW: f64 = 50.0;
/// For each byte of an outer shape that PostGIS converts and prepares.
const PREPARE_BYTE: f64 = 10.0;
/// For each byte of a cast to geography, and for each that it fetches or compares with its cache.
const CAST_BYTE: f64 = 12.0;
const CACHED_BYTE: f64 = 0.05;
/// For a call on two shapes whose boxes do not meet.
const MISS: f64 = 150.0;

/// An index loop of this length is left alone.
pub const BRIEF: f64 = 3e6;
/// What we may lose in the worst scenario, in a query that runs once.
const TOLERANCE: f64 = 2e6;
const TOLERATED_RATIO: f64 = 1.15;

/// The rows of a table whose only filter is like `id % 10 = 0`, which the planner takes for 1 in 200.
fn sampled_rows(rel: Rel<'_>) -> Option<f64> {
    let [filter] = rel.restrictions()[..] else { return None };
    let [remainder, wanted] = filter.expr().as_operation("=")?;
    let [column, divisor] = remainder.as_operation("%")?;
    let divisor = divisor.as_constant()??.bits() as i32;
    let is_integer = [pg_sys::INT4OID, pg_sys::INT8OID].contains(&remainder.type_oid());
    (is_integer && divisor > 0 && column.as_var().is_some() && wanted.as_constant().is_some())
        .then(|| (rel.tuples / f64::from(divisor)).max(1.0))
}

/// How many times too high the estimate of a relation's rows may be. Below 1, it is surely too low.
pub fn error_in_rows<'p>(planner: Planner<'p>, rel: Rel<'p>) -> f64 {
    if let Some(rows) = sampled_rows(rel) {
        return ERROR_IN_HISTOGRAM * rel.rows / rows;
    }
    let compared = |clause: Clause<'p>| {
        let expr = clause.expr();
        let [a, b] = expr.as_inequality().or_else(|| expr.as_operation("="))?;
        let column = if a.as_constant().is_some() { b } else { b.as_constant().and(Some(a))? };
        Statistics::with(planner, column, |_| Some(column.as_var()?.varattno))
    };
    let columns: Option<Vec<_>> = rel.restrictions().into_iter().map(compared).collect();
    match columns.filter(|_| rel.relid > 0 && rel.rtekind == RTEKind::RTE_RELATION).as_deref() {
        Some([]) => 1.0,
        Some([first, rest @ ..]) if rest.iter().all(|column| column == first) => ERROR_IN_HISTOGRAM,
        _ => ERROR_IN_ROWS,
    }
}

/// The length up to which a loop over the relation is left alone. The planner guesses low where it
/// cannot see through a filter.
pub fn brief_for<'p>(planner: Planner<'p>, outer: Rel<'p>) -> f64 {
    let is_filtered = outer.rows > 1.0 && !outer.restrictions().is_empty();
    let error = error_in_rows(planner, outer);
    BRIEF * if is_filtered && error == ERROR_IN_ROWS { 0.1 } else { error.min(1.0) }
}

/// One guess at what a join will meet, and the two plans' costs in it.
pub struct Scenario {
    /// Ours has the cost of reading the outer side in it, and `theirs` does not.
    pub ours: Cost,
    /// It is for one process, even if stock's join is parallel.
    pub theirs: Cost,
    /// The share of the result that is fetched.
    pub share: f64,
    /// The chance that the outer side has any row. Without one, stock reads nothing else.
    pub chance: f64,
    /// Whether the same holds for our join.
    pub reads_outer_first: bool,
}

impl Scenario {
    pub fn keeps_up<'p>(
        &self,
        planner: Planner<'p>,
        stock: &StockJoin<'p>,
        outer: Rel<'p>,
        workers: i32,
    ) -> bool {
        let partial = outer.partial_paths().first().copied().filter(|_| stock.is_parallel());
        let reading = Cost::of(partial.or(outer.cheapest_path(|_| true)).unwrap_or(stock.outer))
            .up_to(self.share);
        let theirs = self.theirs.up_to(self.share) / times::processes(stock.path.parallel_workers);
        let sorted = self.ours.total + units(times::sort(stock.path.rel().rows));
        let ours =
            if stock.demand.is_ordered { sorted } else { self.ours.up_to(self.share) } - reading;
        let start =
            times::workers_start(workers) - times::workers_start(stock.path.parallel_workers);
        let tolerance = if planner.may_run_again() { 0.0 } else { TOLERANCE };
        let ours = ours * if self.reads_outer_first { self.chance } else { 1.0 };
        ours + units(start) <= theirs * self.chance * TOLERATED_RATIO + units(tolerance)
    }
}

/// The side that stock reads first, and only once.
pub fn outer_side<'p>(stock: &StockJoin<'p>, way: &Way<'p>) -> Option<Side> {
    let outer = stock.outer.rel().relids();
    Side::BOTH.into_iter().find(|&side| way.workload.join.rels[side].relids().is_same_as(outer))
}

pub fn admits<'p>(stock: &StockJoin<'p>, way: &Way<'p>) -> bool {
    let (expected, join) = (way.workload, way.workload.join);
    let Some(outer) = outer_side(stock, way) else { return false };
    if way.indexes[outer].is_some() {
        // Stock reads the whole table, and the executor leaves that scan only for a cheaper index.
        let is_whole =
            join.rels[outer].restrictions().is_empty() && stock.demand.least_share >= 1.0;
        let scanning = Way { indexes: Both::default(), ..*way };
        return is_whole && way.is_adaptive() && admits(stock, &scanning);
    }
    let keeps_up = |workload: Workload<'p>, is_selective, share, chance| {
        let way = Way { workload, ..*way };
        let theirs = stock_cost(stock, &workload, outer, is_selective);
        let read = share_of_inner(stock, &workload, outer, is_selective);
        let ours = if outer == Side::Build && way.streams() {
            let whole = way.cost_beside(outer);
            Cost { total: whole.up_to(read), ..whole }
        } else {
            // A row that finds its match early in stock's loop does so among our candidates too.
            let workload = Workload { candidates: workload.candidates * read, ..workload };
            Way { workload, ..way }.cost_beside(outer)
        };
        let reads_outer_first = match outer {
            Side::Build => !join.kind.preserves(Side::Probe),
            Side::Probe => way.can_peek_at_probe(),
        };
        let scenario = Scenario { ours, theirs, share, chance, reads_outer_first };
        scenario.keeps_up(join.planner, stock, join.rels[outer], way.workers)
    };
    let (error, rows) = (error_in_rows(join.planner, join.rels[outer]), expected.rows);
    // Here the conditions that are not spatial leave each outer row one partner.
    let selective =
        Workload { key_share: expected.key_share.min(1.0 / rows[outer.other()]), ..expected };
    let few_rows = (rows[outer] / error).max(1.0);
    let fewer = expected.candidates * few_rows / rows[outer] / ERROR_IN_CANDIDATES;
    let few = Workload {
        rows: Both::with(outer, few_rows, rows[outer.other()]),
        candidates: if expected.is_guess { few_rows.min(expected.candidates) } else { fewer },
        ..selective
    };
    let Demand { share, least_share, .. } = stock.demand;
    let is_brief = stock.is_parameterized()
        && stock_cost(stock, &expected, outer, false).up_to(share)
            < units(brief_for(join.planner, join.rels[outer]));
    // Under a LIMIT stock may read few outer rows, and what a join's row costs is anyone's guess.
    let is_join = join.rels[outer].relid == 0;
    let reads_ahead =
        stock.is_parameterized() && least_share < 1.0 && outer == Side::Build && is_join;
    // An algorithm that ignores the keys has no bound on its loss if the shapes select little.
    let more = if expected.is_guess { ERROR_IN_ROWS } else { ERROR_IN_CANDIDATES };
    let crowded = Workload {
        candidates: (expected.candidates * more).min(rows.0.iter().product()),
        ..selective
    };
    !is_brief
        && !reads_ahead
        && (join.pairs.keys.is_none() || keeps_up(crowded, true, share, 1.0))
        && keeps_up(expected, false, share, 1.0)
        && keeps_up(selective, true, share, 1.0)
        && keeps_up(few, true, least_share, (rows[outer] / error).min(1.0))
        // An outer side that is likely to be empty hides the case of one row with one candidate.
        && (!expected.is_guess || keeps_up(few, true, least_share, 1.0))
}

/// The cost of stock's join in one process, without the reading of its outer side.
fn stock_cost<'p>(
    stock: &StockJoin<'p>,
    workload: &Workload<'p>,
    outer: Side,
    is_selective: bool,
) -> Cost {
    let (join, inner) = (workload.join, outer.other());
    let (rows, table, bytes) = (workload.rows[outer], join.rels[inner], workload.shape_bytes);
    let (candidates, stored) = (workload.wanted_candidates(), table.tuples.max(table.rows));
    // Most of what PostGIS declares for a function on shapes is not spent.
    let shapes = workload.shape_cost.map(|cost| cost / 50.0);
    let pair = units(MISS + casting(workload)) + shapes[outer] + shapes[inner];
    let is_measured = join.spatial.condition.is_comparison();
    let tests = |pairs: f64, candidates: f64| {
        let calls = if is_measured { pairs } else { candidates.min(pairs) };
        let prepared = f64::from(join.spatial.condition.reads_coordinates()) * rows.min(calls);
        pairs * pair + units(calls * call(workload, outer) + prepared * bytes[outer] * PREPARE_BYTE)
    };
    let all_pairs = rows * workload.rows[inner];
    let detoasting = rows * times::detoasting(bytes[outer].min(times::TOASTED_BYTES));
    if stock.is_parameterized() {
        let scan = stock.inner.innermost();
        let clauses = scan.index_clauses();
        let is_spatial = clauses.iter().any(|it| SpatialClause::recognize(it.expr()).is_some());
        let (descent, pairs) = if is_spatial {
            let gist = times::gist_descent(stored, join.spatial.condition.is_geodetic());
            // Another column of the index may select more than the shape does.
            (
                gist,
                if clauses.len() > 1 && is_selective { candidates.min(rows) } else { candidates },
            )
        } else if clauses.is_empty()
            && scan.pathtype == NodeTag::T_SeqScan
            && !join.kind.retires(outer)
        {
            (0.0, all_pairs)
        } else {
            let is_remote = scan.pathtype == NodeTag::T_ForeignScan;
            (
                if is_remote { ROUND_TRIP } else { times::BTREE_DESCENT },
                if is_selective { rows } else { all_pairs * workload.key_share },
            )
        };
        // Rows come quicker in the order of the heap.
        let per_fetch = if is_selective || scan.pathtype == NodeTag::T_BitmapHeapScan {
            FETCH_ROW / 2.5
        } else {
            FETCH_ROW
        };
        let fetch = if clauses.is_empty() { 0.0 } else { per_fetch * stored / table.rows };
        let matching = if is_spatial { candidates } else { candidates * pairs / all_pairs };
        let is_intersected = is_spatial && scan.intersects_bitmaps();
        let bitmaps = f64::from(is_intersected) * workload.candidates * times::BITMAP_ROW;
        let searching =
            units(detoasting + rows * descent + bitmaps + pairs * fetch) + tests(pairs, matching);
        let misses = share_of_searches(stock, workload, outer);
        let remembering = units((1.0 - misses) * rows * (HASH_ROW + bytes[outer] * CACHED_BYTE));
        return Cost { startup: 0.0, total: misses * searching + remembering };
    }
    let reading = table.cheapest_path(|_| true).map_or(Cost::of(stock.inner), Cost::of);
    if stock.is_loop() {
        let share = share_of_inner(stock, workload, outer, is_selective);
        // We compute each inner shape once, and a loop at least as often.
        let computing = workload.rows[inner] * workload.shape_cost[inner];
        let fetching = computing + units(all_pairs * (bytes[outer] + bytes[inner]) * CACHED_BYTE);
        return Cost {
            startup: reading.startup,
            total: reading.up_to(share)
                + units(detoasting)
                + share * fetching
                + tests(all_pairs * share, candidates),
        };
    }
    // A merge join stops at the end of either side.
    let is_hashed = stock.path.pathtype == NodeTag::T_HashJoin;
    let building = reading.up_to(f64::from(is_hashed || !is_selective))
        + units(workload.rows[inner] * HASH_ROW * f64::from(is_hashed));
    // A range is tested before any shape is fetched.
    let (equal, share) = (workload.equal_share, workload.equal_share * workload.range_share);
    let matching = (rows + all_pairs * (equal - share)) * HASH_ROW;
    let fetching = units(matching + all_pairs * share * times::detoasting(bytes[inner]));
    Cost {
        startup: building,
        total: building + fetching + tests(all_pairs * share, candidates * share),
    }
}

/// The share of its outer rows for which a loop runs its inner side. A Memoize node runs it once for
/// each shape, however often the joins below repeat that.
fn share_of_searches<'p>(stock: &StockJoin<'p>, workload: &Workload<'p>, outer: Side) -> f64 {
    if stock.inner.pathtype != NodeTag::T_Memoize {
        return 1.0;
    }
    let join = workload.join;
    let shapes = estimate::most_values(join.planner, join.by_side(join.spatial.args)[outer]);
    (shapes / workload.rows[outer]).min(1.0)
}

/// How much of its inner side a loop without parameters reads. A row that is done at its first match
/// may find that at once, and then a join that streams the inner side stops as early.
fn share_of_inner<'p>(
    stock: &StockJoin<'p>,
    workload: &Workload<'p>,
    outer: Side,
    is_selective: bool,
) -> f64 {
    if stock.is_quadratic() && is_selective && workload.join.kind.retires(outer) {
        (1.0 / ERROR_IN_ROWS).max(1.0 / workload.rows[outer.other()])
    } else {
        1.0
    }
}

/// A cast in the clause runs again for each pair.
fn casting(workload: &Workload<'_>) -> f64 {
    let casts = workload.join.by_side(workload.join.spatial.args).map(|it| uncast(it).is_some());
    Side::BOTH
        .into_iter()
        .filter(|&side| casts[side])
        .map(|side| workload.shape_bytes[side] * CAST_BYTE)
        .sum()
}

/// PostGIS keeps the outer row's shape prepared, and parses the other for each candidate.
fn call(workload: &Workload<'_>, outer: Side) -> f64 {
    let (condition, bytes) = (workload.join.spatial.condition, workload.shape_bytes);
    let call = times::postgis_call(bytes[outer.other()], condition.is_geodetic())
        + bytes[outer] * CACHED_BYTE;
    if condition.reads_coordinates() { call } else { 0.0 }
}
