//! What stock's best plans really cost.
//!
//! PostGIS declares `ST_Intersects` to cost 10,000 operators, some fifty times its usual time. Our
//! honest cost would beat every plan that calls it, also an index nested loop over ten rows. So we
//! price stock's good plans by the same measure as our own, and stand back where one of them wins.

use engine::Side;
use pgrx::pg_sys::NodeTag;

use super::times::{self, FETCH_ROW, units};
use super::workload::Workload;
use crate::pg::guc::PlannerSettings;
use crate::pg::plan::{Cost, Path, Planner};
use crate::shapes::uncast;

/// For each byte of an outer shape that it converts and prepares.
const PREPARE_BYTE: f64 = 10.0;
/// For each byte of a cast to geography.
const CAST_BYTE: f64 = 12.0;
/// For a row on either side of a hash join.
const HASH_ROW: f64 = 50.0;

/// A loop that takes no longer than this keeps its join, since there is little to gain.
const BRIEF_LOOP: f64 = 5e6;

/// The planner may take any loop whose declared cost is within this multiple of the least, because
/// workers can tip the balance.
const CLOSE_CALL: f64 = 3.0;

/// A nested loop that looks each outer row up in an index.
struct Loop {
    /// The total cost that the planner sees.
    declared: f64,
    cost: Cost,
    /// The part of that which is not the outer path's.
    work: f64,
    /// Of its rows, that the query will fetch.
    share: f64,
}

impl Loop {
    fn declared_for_share(&self) -> f64 {
        self.declared * self.share
    }
}

/// Whether the plan that stock will take beats `ours`, the cost of our best in one process.
/// If so, sees to it that our estimates do not spoil that plan.
pub fn yield_to_stock(workloads: &[Workload<'_>], ours: Cost) -> bool {
    let (settings, planner) = (PlannerSettings::current(), workloads[0].join.planner);
    let by_declared_for_share =
        |a: &Loop, b: &Loop| a.declared_for_share().total_cmp(&b.declared_for_share());
    let best_loop = |workload| index_loops(workload).into_iter().min_by(by_declared_for_share);
    let mut loops: Vec<Loop> =
        workloads.iter().filter(|_| settings.enable_nestloop).filter_map(best_loop).collect();
    loops.sort_by(by_declared_for_share);
    let wins = |theirs: &Loop| {
        // Our rows come in no order, so a sort above us needs them all.
        let our_share = if planner.query_pathkeys.is_null() { theirs.share } else { 1.0 };
        theirs.work < units(BRIEF_LOOP) || theirs.cost.up_to(theirs.share) < ours.up_to(our_share)
    };
    if let Some(first) = loops.first()
        && loops
            .iter()
            .filter(|it| it.declared_for_share() <= first.declared_for_share() * CLOSE_CALL)
            .all(wins)
    {
        if first.share < 1.0 && planner.tuple_fraction >= 1.0 {
            inflate_rows(&workloads[0], first.declared / first.cost.total);
        }
        return true;
    }
    settings.enable_hashjoin && workloads.iter().filter_map(hash_join).any(|cost| cost < ours.total)
}

/// A limit takes its share of a loop's declared cost, which would call for workers and JIT to fetch
/// ten rows. In stock, an estimate of the rows that is just as inflated makes up for that.
fn inflate_rows(workload: &Workload<'_>, inflation: f64) {
    let (join, joined) = (workload.join, workload.join.joined);
    // The rows of a semi or anti join are not pairs.
    if Side::BOTH.into_iter().any(|side| join.kind.retires(side)) {
        return;
    }
    let all_pairs: f64 = workload.rows.0.iter().product();
    let matching: f64 = join.conditions.iter().map(|&it| workload.selectivity(it)).product();
    let rows = all_pairs * (matching * inflation).min(1.0);
    joined.scale_rows((rows / joined.rows).max(1.0));
}

/// Loops over the build side that look each row up in an index of the probe side.
fn index_loops(workload: &Workload<'_>) -> Vec<Loop> {
    let join = workload.join;
    let (outer, inner) = (join.rels[Side::Build], join.rels[Side::Probe]);
    let looks_up = |path: &Path<'_>| {
        // A foreign scan takes a round trip for each row, and may have no index at all.
        let is_indexed = !matches!(path.pathtype, NodeTag::T_SeqScan | NodeTag::T_ForeignScan);
        path.parameters().is_some_and(|(needed, _)| is_indexed && needed.is_within(outer.relids()))
    };
    let has_equality = join.conditions.iter().any(|clause| clause.hashable_sides().is_some());
    let lookup = inner.paths().into_iter().find(looks_up);
    let Some(lookup) = lookup.filter(|_| !join.kind.tracks(Side::Probe)) else { return Vec::new() };
    // No index finds the pairs of a direction.
    let by_box = if join.spatial.condition.is_direction() {
        f64::INFINITY
    } else {
        workload.wanted_candidates() * (inner.tuples / inner.rows).max(1.0)
    };
    let fetched =
        if has_equality { by_box.min(equal_pairs(workload).unwrap_or(by_box)) } else { by_box };
    let descents = outer.rows
        * times::gist_descent(inner.tuples.max(inner.rows), join.spatial.condition.is_geodetic());
    let prepared =
        if join.spatial.condition.reads_coordinates() { outer.rows.min(fetched) } else { 0.0 };
    let preparing = prepared * workload.shape_bytes[Side::Build] * PREPARE_BYTE;
    let work = units(
        descents
            + preparing
            + fetched * FETCH_ROW
            + fetched.min(workload.wanted_candidates()) * call(workload),
    );
    let plain = outer.paths().into_iter().filter(|path| path.param_info.is_null());
    plain
        .map(|path| Loop {
            declared: path.total_cost + outer.rows * lookup.total_cost,
            cost: Cost { startup: path.startup_cost, total: path.total_cost + work },
            work,
            share: share_wanted(workload, path),
        })
        .collect()
}

fn hash_join(workload: &Workload<'_>) -> Option<f64> {
    let pairs = equal_pairs(workload)?;
    let inputs: Option<f64> =
        workload.join.rels.0.iter().map(|rel| Some(rel.cheapest_path(|_| true)?.total_cost)).sum();
    // Most such pairs are far apart, which PostGIS sees from their boxes.
    let calls = pairs * times::postgis_call(0.0, false) / 4.0
        + pairs.min(workload.candidates) * call(workload);
    Some(inputs? + units(workload.rows.0.iter().sum::<f64>() * HASH_ROW + calls))
}

/// The pairs that pass the equalities between the sides, if there are any.
fn equal_pairs(workload: &Workload<'_>) -> Option<f64> {
    let join = workload.join;
    let [build, probe] = join.rels.0.map(|rel| rel.relids());
    let equalities = join.conditions.iter().filter(|clause| {
        clause.hashable_sides().is_some_and(|[a, b]| {
            (a.is_within(build) && b.is_within(probe)) || (a.is_within(probe) && b.is_within(build))
        })
    });
    let share = equalities.map(|&clause| workload.selectivity(clause)).reduce(|a, b| a * b)?;
    Some(share * workload.rows[Side::Build] * workload.rows[Side::Probe])
}

/// PostGIS keeps the outer row's shape prepared, and parses the other for each pair.
fn call(workload: &Workload<'_>) -> f64 {
    let join = workload.join;
    if join.spatial.condition.is_geodetic() {
        // A cast in the clause runs again for each pair.
        let casts = join.by_side(join.spatial.args).map(|key| uncast(key).is_some());
        let cast = Side::BOTH.into_iter().filter(|&side| casts[side]);
        times::postgis_call(workload.shape_bytes[Side::Probe], true)
            + cast.map(|side| workload.shape_bytes[side] * CAST_BYTE).sum::<f64>()
    } else if join.spatial.condition.reads_coordinates() {
        times::postgis_call(workload.shape_bytes[Side::Probe], false)
    } else {
        0.0
    }
}

/// The share of the join's rows that the query will fetch from a loop over `outer`.
fn share_wanted<'p>(workload: &Workload<'p>, outer: Path<'p>) -> f64 {
    let planner = workload.join.planner;
    match planner.tuple_fraction {
        wanted if wanted <= 0.0 || needs_all_rows(planner) || !planner.is_in_query_order(outer) => {
            1.0
        }
        share if share < 1.0 => share,
        rows => (rows / workload.join.joined.rows).min(1.0),
    }
}

fn needs_all_rows(planner: Planner<'_>) -> bool {
    let query = planner.query();
    query.hasAggs
        || query.hasWindowFuncs
        || !query.groupClause.is_null()
        || !query.distinctClause.is_null()
}
