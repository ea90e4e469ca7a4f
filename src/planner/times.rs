//! How long the steps of a join take, ours and stock's.
//!
//! The figures are nanoseconds as measured on the benchmark's machine. There a sequential scan
//! runs at about ten nanoseconds for each `cpu_operator_cost`, which is the rate of exchange.

use crate::pg::guc::PlannerSettings;

const NANOS_PER_OPERATOR: f64 = 10.0;

/// Setting the node up, so that a nested loop keeps the joins of a few rows.
pub const START: f64 = 20_000.0;
/// Fetching a row that an index has found.
pub const FETCH_ROW: f64 = 1000.0;
pub const BTREE_DESCENT: f64 = 800.0;
/// A query to a foreign server, at the least.
pub const ROUND_TRIP: f64 = 100_000.0;
/// Putting a row that an index has found into a bitmap.
pub const BITMAP_ROW: f64 = 80.0;
/// A candidate in native refinement, and in one of PostgreSQL's own operators.
pub const REFINE: f64 = 60.0;
/// A piece's way through the trapezoid sweep.
pub const SWEEP_PIECE: f64 = 2500.0;

/// A shape of at most this size is a point.
pub const POINT_BYTES: f64 = 48.0;

/// A larger shape is compressed, or stored apart from its row.
pub const TOASTED_BYTES: f64 = 2000.0;

/// Fetching a shape of a table whose shapes have this mean size. Some are always far above the mean.
pub fn detoasting(bytes: f64) -> f64 {
    if bytes < TOASTED_BYTES / 4.0 {
        0.0
    } else {
        0.3 * bytes + 2000.0 * (bytes / TOASTED_BYTES).min(1.0)
    }
}

/// Converts nanoseconds to the planner's units.
pub fn units(nanos: f64) -> f64 {
    nanos / NANOS_PER_OPERATOR * PlannerSettings::current().cpu_operator_cost
}

pub fn nanos(cost: f64) -> f64 {
    cost / units(1.0).max(f64::MIN_POSITIVE)
}

pub fn sort(rows: f64) -> f64 {
    rows * (rows + 2.0).log2() * 10.0
}

/// A call of a PostGIS predicate that parses so many bytes. Geographies take trigonometry.
pub fn postgis_call(bytes: f64, is_geodetic: bool) -> f64 {
    if is_geodetic { 1500.0 + 20.0 * bytes } else { 600.0 + 3.0 * bytes }
}

/// A candidate in native refinement of geographies, by the size of the smaller one.
pub fn refine_on_globe(bytes: f64) -> f64 {
    300.0 + bytes
}

/// A descent of a GiST index. That of a geography has boxes of three dimensions.
pub fn gist_descent(rows: f64, is_geodetic: bool) -> f64 {
    (rows + 2.0).log2() * if is_geodetic { 750.0 } else { 250.0 }
}

/// The way to the first row in the order of distance, which ranks every key on the pages that it reads.
pub fn ordered_gist_scan(rows: f64, is_geodetic: bool) -> f64 {
    5.0 * gist_descent(rows, is_geodetic)
}

/// `get_parallel_divisor`: how many processes' worth of work a partial path gets.
pub fn processes(workers: i32) -> f64 {
    let has_leader = workers == 0 || PlannerSettings::current().leader_participates;
    f64::from(workers) + if has_leader { (1.0 - 0.3 * f64::from(workers)).max(0.0) } else { 0.0 }
}

/// Starting and ending a parallel query's workers.
pub fn workers_start(workers: i32) -> f64 {
    let first = nanos(PlannerSettings::current().parallel_setup_cost);
    if workers == 0 { 0.0 } else { first * (1.0 + 0.75 * f64::from(workers)) }
}

/// The first worker pays from 20 ms of work on. As for a scan, each tripling calls for one more.
pub fn workers_for(nanos: f64) -> i32 {
    ((nanos / 20e6).log(3.0) + 1.0) as i32
}
