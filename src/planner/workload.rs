//! The sizes that the cost of a spatial join depends on, whichever way it is run.

use engine::{Both, Side};

use super::join::SpatialJoin;
use super::slivers::Slivers;
use super::times::{self, POINT_BYTES, REFINE, SWEEP_PIECE, units};
use super::{estimate, indexes};
use crate::pg::guc::PlannerSettings;
use crate::pg::plan::{Clause, Index};
use crate::shapes::SpatialClause;

/// Nanoseconds for fetching and preparing a byte of a complex shape.
const PREPARE_BYTE: f64 = 2.0;
/// With fewer rows on a side, no row has enough candidates to pay for the trapezoid sweep.
const FEWEST_SWEPT: f64 = SWEEP_PIECE / REFINE;

#[derive(Clone, Copy)]
pub struct Workload<'p> {
    pub join: &'p SpatialJoin<'p>,
    pub rows: Both<f64>,
    /// The mean size of a shape.
    pub shape_bytes: Both<f64>,
    /// The pairs whose boxes meet.
    pub candidates: f64,
    pub indexes: Both<Option<Index<'p>>>,
    pub slivers: Option<Slivers>,
}

impl<'p> Workload<'p> {
    pub fn of(join: &'p SpatialJoin<'p>) -> Self {
        let (planner, spatial, rows) = (join.planner, &join.spatial, join.rels.map(|rel| rel.rows));
        let shape_bytes =
            join.by_side(spatial.args).map(|shape| estimate::mean_bytes(planner, shape));
        let matching = estimate::selectivity(planner, join.driver, spatial);
        let is_large = rows.0.iter().all(|&rows| rows >= FEWEST_SWEPT);
        let slivers = is_large.then(|| Slivers::find(planner, spatial)).flatten();
        // The matches of slivers and lines say little about their boxes.
        let is_thin = slivers.is_some() || estimate::are_lines(planner, spatial).contains(&true);
        let share = is_thin.then(|| estimate::box_share(planner, spatial)).flatten();
        let share = share.unwrap_or(matching / spatial.condition.hit_rate);
        let candidates = rows[Side::Build] * rows[Side::Probe] * share.min(1.0);
        let indexes = Both::from_fn(|side| indexes::usable(join, side));
        Self { join, rows, shape_bytes, candidates, indexes, slivers }
    }

    pub fn workers_worth_having(&self) -> i32 {
        times::workers_for(self.preparing() + self.candidates * self.testing())
    }

    /// The cost of everything after the filter, in planner units.
    pub fn refining(&self) -> f64 {
        let (join, (early, late)) = (self.join, self.join.other_conditions());
        let (mut pairs, mut cost) = (self.wanted_candidates(), units(self.preparing()));
        for &clause in &early {
            cost += pairs * self.cost_of(clause);
            pairs *= self.selectivity(clause);
        }
        cost += pairs * units(self.testing());
        pairs *= join.spatial.condition.hit_rate;
        for &clause in late.iter().chain(&join.filters) {
            cost += pairs * self.cost_of(clause);
            pairs *= self.selectivity(clause);
        }
        let target = join.joined.target().cost;
        cost + target.startup
            + join.joined.rows * (target.per_tuple + PlannerSettings::current().cpu_tuple_cost)
    }

    /// The time for one candidate. Of geographies, only points are settled natively.
    fn testing(&self) -> f64 {
        let Both([a, b]) = self.shape_bytes;
        let is_native = !self.join.spatial.condition.is_geodetic() || a.max(b) <= POINT_BYTES;
        if is_native { REFINE } else { times::postgis_call(a.min(b), true) }
    }

    /// A row that retires at its first match takes only a few candidates.
    pub fn wanted_candidates(&self) -> f64 {
        let retiring = Side::BOTH.into_iter().find(|&side| self.join.kind.retires(side));
        retiring.map_or(self.candidates, |side| self.candidates.min(4.0 * self.rows[side]))
    }

    /// PostGIS's own figure for a predicate is so high that it would always have to drive the join.
    fn cost_of(&self, clause: Clause<'p>) -> f64 {
        let declared = |expr| self.join.planner.cost_of(expr).per_tuple;
        let usual = SpatialClause::recognize(clause.expr()).map_or(f64::INFINITY, |spatial| {
            let call = times::postgis_call(self.shape_bytes.0.iter().sum(), false);
            units(call) + spatial.args.map(declared).iter().sum::<f64>()
        });
        declared(clause.expr()).min(usual)
    }

    pub fn selectivity(&self, clause: Clause<'p>) -> f64 {
        clause.selectivity(
            self.join.planner,
            self.join.rels[Side::Probe],
            self.join.rels[Side::Build],
        )
    }

    /// The time to prepare the complex shapes of both sides.
    pub fn preparing(&self) -> f64 {
        let is_complex = |&side: &Side| {
            self.join.spatial.condition.reads_coordinates() && self.shape_bytes[side] >= 512.0
        };
        let bytes = |side: Side| self.rows[side].min(self.candidates) * self.shape_bytes[side];
        Side::BOTH.into_iter().filter(is_complex).map(bytes).sum::<f64>() * PREPARE_BYTE
    }
}
