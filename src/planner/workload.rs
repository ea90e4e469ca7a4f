//! The sizes that the cost of a spatial join depends on, whichever way it is run.

use engine::{Both, Side};

use super::estimate::Estimates;
use super::indexes;
use super::join::SpatialJoin;
use super::semi_join::SemiJoin;
use super::slivers::Slivers;
use super::times::{self, POINT_BYTES, REFINE, units};
use crate::pg::guc::PlannerSettings;
use crate::pg::plan::{Clause, Index, Rel};
use crate::shapes::SpatialClause;

/// Nanoseconds for fetching and preparing a byte of a complex shape.
pub const PREPARE_BYTE: f64 = 2.0;
/// The share of the pairs that a range between the sides is taken to leave.
const RANGE_SHARE: f64 = 0.02;

/// The size of a row's record, in which a large shape is a pointer.
pub fn record_bytes(rel: Rel<'_>) -> f64 {
    40.0 + 8.0 * rel.columns().len() as f64 + f64::from(rel.target().width).min(4096.0)
}

/// What some conditions cost for each pair that comes to them, and the share that passes.
#[derive(Clone, Copy)]
pub struct Filters {
    cost: f64,
    share: f64,
}

impl Filters {
    fn of<'p>(join: &SpatialJoin<'p>, clauses: &[Clause<'p>], [a, b]: [f64; 2]) -> Self {
        let declared = |expr| join.planner.cost_of(expr).per_tuple;
        // PostGIS's own figure for a predicate is so high that it would always have to drive the join.
        let usual = |it: SpatialClause<'p>| {
            units(times::postgis_call(a + b, false)) + it.args.map(declared).iter().sum::<f64>()
        };
        clauses.iter().fold(Self { cost: 0.0, share: 1.0 }, |Self { cost, share }, &clause| {
            let own = SpatialClause::recognize(clause.expr()).map_or(f64::INFINITY, usual);
            Self {
                cost: cost + share * own.min(declared(clause.expr())),
                share: share * join.selectivity(clause),
            }
        })
    }
}

#[derive(Clone, Copy)]
pub struct Workload<'p> {
    pub join: &'p SpatialJoin<'p>,
    pub rows: Both<f64>,
    /// The mean size of a shape.
    pub shape_bytes: Both<f64>,
    /// The pairs whose boxes meet.
    pub candidates: f64,
    /// Whether there were no statistics to tell that.
    pub is_guess: bool,
    /// The shares of all pairs that pass the equalities between the sides, the range, and both.
    pub equal_share: f64,
    pub range_share: f64,
    pub key_share: f64,
    /// The planner's cost of computing a row's shape, and the size of its record.
    pub shape_cost: Both<f64>,
    pub record_bytes: Both<f64>,
    /// The conditions that run before refinement, and the others.
    pub early: Filters,
    pub late: Filters,
    pub indexes: Both<Option<Index<'p>>>,
    pub slivers: Option<Slivers>,
    pub semi_join: Option<SemiJoin>,
}

impl<'p> Workload<'p> {
    pub fn of(join: &'p SpatialJoin<'p>, estimates: &Estimates) -> Self {
        let (estimate, rows) =
            (estimates.of(join.planner, &join.spatial), join.rels.map(|rel| rel.rows));
        let [build, probe] = join.rels.0.map(|rel| rel.relids());
        let is_equality = |it: &&Clause<'p>| {
            it.hashable_sides().is_some_and(|[a, b]| {
                (a.is_within(build) && b.is_within(probe))
                    || (a.is_within(probe) && b.is_within(build))
            })
        };
        let equal_share = join
            .others
            .iter()
            .flatten()
            .filter(is_equality)
            .map(|&it| join.selectivity(it))
            .product();
        let has_range =
            join.pairs.keys.as_ref().is_some_and(|keys| keys[Side::Build].interval.is_some());
        let range_share = if has_range { RANGE_SHARE } else { 1.0 };
        Self {
            join,
            rows,
            shape_bytes: join.by_side(estimate.shape_bytes),
            candidates: rows[Side::Build] * rows[Side::Probe] * estimate.meeting,
            is_guess: estimate.is_guess,
            equal_share,
            range_share,
            key_share: equal_share * range_share,
            shape_cost: join
                .by_side(join.spatial.args)
                .map(|it| join.planner.cost_of(it).per_tuple),
            record_bytes: join.rels.map(record_bytes),
            early: Filters::of(join, &join.others[0], estimate.shape_bytes),
            late: Filters::of(
                join,
                &[&join.others[1][..], &join.filters].concat(),
                estimate.shape_bytes,
            ),
            indexes: Both::from_fn(|side| indexes::usable(join, side)),
            slivers: estimate.slivers,
            semi_join: SemiJoin::of(join),
        }
    }

    pub fn workers_worth_having(&self) -> i32 {
        times::workers_for(self.preparing() + self.candidates * self.testing())
    }

    /// The costs of testing the candidates, and of what any plan then does with the matches.
    pub fn refining(&self) -> (f64, f64) {
        let (pairs, joined) = (self.wanted_candidates(), self.join.joined);
        let testing = units(self.preparing())
            + pairs * (self.early.cost + self.early.share * units(self.testing()));
        let matches = pairs * self.early.share * self.join.spatial.condition.hit_rate;
        let (target, per_row) = (joined.target().cost, PlannerSettings::current().cpu_tuple_cost);
        (
            testing,
            matches * self.late.cost + target.startup + joined.rows * (target.per_tuple + per_row),
        )
    }

    /// The time for one candidate.
    fn testing(&self) -> f64 {
        let (Both([a, b]), condition) = (self.shape_bytes, self.join.spatial.condition);
        if !condition.is_geodetic() || a.max(b) <= POINT_BYTES {
            return REFINE;
        }
        if condition.refines_shapes() {
            return times::refine_on_globe(a.min(b));
        }
        // Our boxes on the globe are looser than PostGIS's, and it indexes a shape again for each batch.
        2.0 * times::postgis_call(a.min(b) + a.max(b) / 50.0, true)
    }

    /// A row that retires at its first match takes only a few candidates that pass the keys.
    pub fn wanted_candidates(&self) -> f64 {
        let retiring = Side::BOTH.into_iter().find(|&side| self.join.kind.retires(side));
        retiring.map_or(self.candidates, |side| {
            self.candidates.min(4.0 * self.rows[side] / self.key_share)
        })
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
