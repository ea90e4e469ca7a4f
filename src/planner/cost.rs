//! What a spatial join costs, in the planner's units.
//!
//! The figures are nanoseconds as measured on the benchmark's machine. There a sequential scan
//! runs at about ten nanoseconds for each `cpu_operator_cost`, which is the rate of exchange.

use engine::filter::Algorithm;
use engine::side::{Both, Side};
use pgrx::pg_sys;

use super::clause::SpatialClause;
use super::filter_cost::SWEEP_PIECE;
use super::indexes::{self, Index};
use super::join::SpatialJoin;
use super::slivers::Slivers;
use super::{estimate, rivals};
use crate::pg::guc::PlannerSettings;
use crate::pg::plan::{Clause, Path};
use crate::shapes::Condition;
use crate::spec::JoinSpec;

const NANOS_PER_OPERATOR: f64 = 10.0;

/// Setting the node up, so that a nested loop keeps the joins of a few rows.
pub const START: f64 = 20_000.0;
/// Making a record of a row.
const READ_ROW: f64 = 40.0;
/// Fetching and preparing a byte of a complex shape.
const PREPARE_BYTE: f64 = 2.0;
/// A candidate in native refinement, and in one of PostgreSQL's own operators.
const REFINE: f64 = 60.0;
/// A shape of at most this size is a point.
pub const POINT_BYTES: f64 = 48.0;
/// With fewer rows on a side, no row has enough candidates to pay for that sweep.
const FEWEST_SWEPT: f64 = SWEEP_PIECE / REFINE;

/// Work that makes one more worker worth its start.
const WORKER_NANOS: f64 = 20e6;

#[derive(Clone, Copy)]
pub struct Cost {
    pub startup: f64,
    pub total: f64,
}

impl Cost {
    /// The cost of fetching a share of the rows.
    pub fn up_to(self, share: f64) -> f64 {
        self.startup + share * (self.total - self.startup)
    }
}

pub fn units(nanos: f64) -> f64 {
    nanos / NANOS_PER_OPERATOR * PlannerSettings::current().cpu_operator_cost
}

/// `get_parallel_divisor`: how many processes' worth of work a partial path gets.
pub fn processes(workers: i32) -> f64 {
    let leader = if workers == 0 || PlannerSettings::current().leader_participates {
        1.0 - 0.3 * f64::from(workers)
    } else {
        0.0
    };
    f64::from(workers) + leader.max(0.0)
}

/// Like a scan, one more worker for each tripling.
pub fn workers_for(nanos: f64) -> i32 {
    ((nanos / WORKER_NANOS).log(3.0) + 1.0) as i32
}

/// The sizes that a join's cost depends on.
pub struct Workload<'a> {
    pub join: &'a SpatialJoin,
    pub rows: Both<f64>,
    /// The mean size of a shape.
    pub shape_bytes: Both<f64>,
    /// The pairs whose boxes meet.
    pub candidates: f64,
    pub indexes: Both<Option<Index>>,
    pub slivers: Option<Slivers>,
}

impl<'a> Workload<'a> {
    pub fn of(join: &'a SpatialJoin) -> Self {
        let rows = join.rels.map(|rel| rel.rows);
        let shape_bytes =
            join.by_side(join.spatial.args).map(|key| estimate::mean_bytes(join.planner, key));
        let matching = estimate::selectivity(join.planner, join.driver, &join.spatial);
        let is_large = rows.0.iter().all(|&rows| rows >= FEWEST_SWEPT);
        let slivers = is_large.then(|| Slivers::find(join.planner, &join.spatial)).flatten();
        // The matches of slivers and lines say little about their boxes.
        let is_thin =
            slivers.is_some() || estimate::are_lines(join.planner, &join.spatial).contains(&true);
        let share = is_thin
            .then(|| estimate::box_share(join.planner, &join.spatial))
            .flatten()
            .unwrap_or(matching / estimate::hit_rate(join.spatial.condition));
        let candidates = rows[Side::Build] * rows[Side::Probe] * share.min(1.0);
        let indexes = Both::from_fn(|side| indexes::usable(join, side));
        Self { join, rows, shape_bytes, candidates, indexes, slivers }
    }

    pub fn workers_worth_having(&self) -> i32 {
        let nanos = self.preparing(Side::Build)
            + self.preparing(Side::Probe)
            + self.candidates * self.testing();
        workers_for(nanos)
    }

    pub fn cost(&self, spec: &JoinSpec, inputs: Both<Path>, workers: i32) -> Cost {
        let (planner, processes) = (self.join.planner, processes(workers));
        let readers = Both::new(if spec.is_build_partial { processes } else { 1.0 }, processes);
        let keys = self.join.by_side(self.join.spatial.args);
        let reading = Both::from_fn(|side| {
            let per_row = units(READ_ROW) + planner.cost_of(keys[side]).per_tuple;
            let scanning = inputs[side].total_cost + per_row * self.rows[side] / readers[side];
            if spec.indexes[side].is_none() {
                return scanning;
            }
            let final_scan = if spec.kind.preserves(side) { scanning * processes } else { 0.0 };
            final_scan + self.fetching(side, per_row) / processes
        });
        let (before, during) = self.filtering(spec, processes);
        let refining = match self.slivers.filter(|_| spec.algorithm == Algorithm::Trapezoid) {
            Some(slivers) => {
                Self { candidates: self.candidates * slivers.passing, ..*self }.refining()
            }
            None => self.refining(),
        };
        let startup = units(START + before) + reading[Side::Build];
        let total = startup + reading[Side::Probe] + units(during) + refining / processes;
        let streams = self.streams(spec.algorithm, processes);
        Cost {
            startup: startup
                + if streams { inputs[Side::Probe].startup_cost } else { reading[Side::Probe] },
            total,
        }
    }

    /// Everything after the filter, in planner units.
    fn refining(&self) -> f64 {
        let join = self.join;
        let (early, late) = join.other_conditions();
        let (mut pairs, mut cost) = (
            self.wanted_candidates(),
            units(self.preparing(Side::Build) + self.preparing(Side::Probe)),
        );
        for &clause in &early {
            cost += pairs * self.cost_of(clause);
            pairs *= self.selectivity(clause);
        }
        cost += pairs * units(self.testing());
        pairs *= estimate::hit_rate(join.spatial.condition);
        for &clause in late.iter().chain(&join.filters) {
            cost += pairs * self.cost_of(clause);
            pairs *= self.selectivity(clause);
        }
        let pg_sys::QualCost { startup, per_tuple } = join.joined.target().cost;
        cost + startup + join.joined.rows * (per_tuple + PlannerSettings::current().cpu_tuple_cost)
    }

    /// The time for one candidate. Of geographies, only points are settled natively.
    fn testing(&self) -> f64 {
        let larger = self.shape_bytes.0.into_iter().fold(0.0, f64::max);
        if self.join.spatial.condition.is_geodetic() && larger > POINT_BYTES {
            rivals::geodetic_call(self.shape_bytes.0.into_iter().fold(larger, f64::min))
        } else {
            REFINE
        }
    }

    /// A row that retires at its first match takes only a few candidates.
    pub fn wanted_candidates(&self) -> f64 {
        let retiring = Side::BOTH.into_iter().find(|&side| self.join.kind.retires(side));
        retiring.map_or(self.candidates, |side| self.candidates.min(4.0 * self.rows[side]))
    }

    /// PostGIS's own figure for a predicate is so high that it would always have to drive the join.
    pub fn cost_of(&self, clause: Clause) -> f64 {
        let declared = |expr| self.join.planner.cost_of(expr).per_tuple;
        let usual = SpatialClause::recognize(clause.expr()).map_or(f64::INFINITY, |spatial| {
            let parsing = self.shape_bytes.0.iter().sum::<f64>() * rivals::PARSE_BYTE;
            units(rivals::CALL + parsing) + spatial.args.map(declared).iter().sum::<f64>()
        });
        declared(clause.expr()).min(usual)
    }

    pub fn selectivity(&self, clause: Clause) -> f64 {
        clause.selectivity(
            self.join.planner,
            self.join.rels[Side::Probe],
            self.join.rels[Side::Build],
        )
    }

    /// Whether a test of the clause reads more of a shape than its box.
    pub fn reads_coordinates(&self) -> bool {
        self.join.spatial.condition.predicate(0.0).is_some()
            || self.join.spatial.condition.is_geodetic()
            || self.join.spatial.condition == Condition::BuiltIn
    }

    pub fn preparing(&self, side: Side) -> f64 {
        let is_complex = self.reads_coordinates() && self.shape_bytes[side] >= 512.0;
        if is_complex {
            self.rows[side].min(self.candidates) * self.shape_bytes[side] * PREPARE_BYTE
        } else {
            0.0
        }
    }
}
