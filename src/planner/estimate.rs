//! The selectivity of a spatial join clause, from ANALYZE's statistics.

use engine::estimate::{self, Histogram, Profile};
use engine::shape::{Extent, Kind, Shape};
use pgrx::pg_sys;

use super::clause::SpatialClause;
use super::direction;
use super::geography::{self, METRES_PER_DEGREE};
use super::remote;
use super::slivers::{self, Slivers};
use crate::pg::context::Context;
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, Planner, Rel};
use crate::pg::statistics::Statistics;
use crate::pg::varlena::Varlena;
use crate::shapes::geography::uncast;
use crate::shapes::{Condition, ShapeType};

/// PostGIS's kind of statistics slot for a two-dimensional histogram.
const STATISTIC_KIND_2D: u32 = 103;

/// Stores our estimate where the planner caches its own, before it sizes any join.
/// A pushed-down join has the foreign server's estimate, and would lose to local plans with ours.
pub fn correct_selectivities(planner: Planner, rel: Rel) {
    for clause in rel.join_clauses().into_iter().filter(|clause| clause.norm_selec < 0.0) {
        if let Some(spatial) =
            SpatialClause::recognize(clause.expr()).filter(|spatial| is_join(planner, spatial))
            && !remote::may_be_pushed_down(planner, clause)
        {
            let pairs = selectivity(planner, clause, &spatial);
            // For a semi or anti join, it is the share of outer rows with a match.
            let partners = semi_join_partners(planner, &spatial);
            let outer = partners.map_or(pairs, |rows| 1.0 - (-2.0 * pairs * rows).exp());
            clause.update(|clause| {
                (clause.norm_selec, clause.outer_selec) = (pairs, outer.min(0.95))
            });
        }
    }
}

fn is_join(planner: Planner, spatial: &SpatialClause) -> bool {
    let [a, b] = spatial.args.map(|arg| planner.relids_of(arg));
    !a.is_within(b) && !b.is_within(a)
}

/// The rows of the inner side, if the clause belongs to a semi or anti join.
fn semi_join_partners(planner: Planner, spatial: &SpatialClause) -> Option<f64> {
    let relids = spatial.args.map(|arg| planner.relids_of(arg));
    let inner = planner.semi_join_inner_sides().find_map(|inner| {
        match relids.map(|arg| arg.is_within(inner)) {
            [true, false] => Some(relids[0]),
            [false, true] => Some(relids[1]),
            _ => None,
        }
    })?;
    planner.base_rels(inner).map(|rel| rel.rows).reduce(f64::max)
}

/// The share of all pairs that match.
pub fn selectivity(planner: Planner, clause: Clause, spatial: &SpatialClause) -> f64 {
    if (0.0..=1.0).contains(&clause.norm_selec) {
        return clause.norm_selec;
    }
    let [a, b] = table_rows(planner, spatial);
    if let Some(directions) = direction::wanted(planner, clause) {
        return direction::selectivity(planner, directions, spatial, [a, b]);
    }
    // Most spatial joins give each row of the larger table about one partner.
    let usual = a.max(b);
    let matches = box_share(planner, spatial).map_or(usual, |share| {
        let hits = |share: f64| share * a * b * hit_rate(spatial.condition);
        if hits(share) > 4.0 * usual
            && let Some(slivers) = Slivers::find(planner, spatial)
        {
            return (hits(share) * slivers.passing).max(usual);
        }
        hits(match are_lines(planner, spatial) {
            [false, false] => share,
            lines => meeting_share(planner, spatial, lines).unwrap_or(share),
        })
    });
    (matches.max(1.0) / (a * b)).min(1.0)
}

fn table_rows(planner: Planner, spatial: &SpatialClause) -> [f64; 2] {
    spatial.args.map(|arg| {
        planner
            .base_rels(planner.relids_of(arg))
            .map(|rel| rel.tuples.max(rel.rows))
            .fold(1.0, f64::max)
    })
}

/// The share of all pairs whose boxes meet.
pub fn box_share(planner: Planner, spatial: &SpatialClause) -> Option<f64> {
    if spatial.condition == Condition::TrapezoidsMeet {
        return slivers::box_share(planner, spatial);
    }
    meeting_share(planner, spatial, [false; 2])
}

/// For each argument, whether most of its examples are lines and the condition looks beyond boxes.
pub fn are_lines(planner: Planner, spatial: &SpatialClause) -> [bool; 2] {
    let is_line = |value: &&pg_sys::Datum| {
        // SAFETY: a condition with a predicate is on geometries, and these are values of the column.
        let bytes = unsafe { Varlena::new(**value) }.plain();
        bytes.and_then(Shape::read).is_some_and(|shape| shape.kind == Kind::Lines)
    };
    let most_are = |values: &[_]| 2 * values.iter().filter(is_line).count() > values.len();
    spatial.args.map(|arg| {
        let statistics =
            spatial.condition.predicate(0.0).and_then(|_| Statistics::of(planner, arg));
        statistics.and_then(|it| it.with_values(pg_sys::STATISTIC_KIND_HISTOGRAM, most_are))
            == Some(true)
    })
}

fn meeting_share(planner: Planner, spatial: &SpatialClause, are_lines: [bool; 2]) -> Option<f64> {
    let rows = table_rows(planner, spatial);
    let profile = |arg: usize| profile(planner, spatial.args[arg], spatial.shapes[arg], rows[arg]);
    let distance = spatial
        .distance
        .map_or(Some(0.0), |distance| planner.estimated_value(distance).as_f64())?;
    let unit = if spatial.condition.is_geodetic() { METRES_PER_DEGREE } else { 1.0 };
    Some(
        estimate::pairs(&profile(0)?, &profile(1)?, distance.max(0.0) / unit, are_lines)
            / (rows[0] * rows[1]),
    )
}

/// The share of the pairs whose boxes meet that satisfy the condition, on typical data.
pub fn hit_rate(condition: Condition) -> f64 {
    match condition {
        Condition::BoxesMeet | Condition::Direction { .. } => 1.0,
        Condition::Touches | Condition::Crosses | Condition::Overlaps => 0.5,
        Condition::Equals | Condition::SameBox => 0.2,
        _ => 0.7,
    }
}

/// The mean size of a shape as it is stored.
pub fn mean_bytes(planner: Planner, key: Expr) -> f64 {
    Statistics::of(planner, uncast(key).unwrap_or(key))
        .map_or(64.0, |statistics| statistics.width())
}

fn profile(planner: Planner, key: Expr, shape: ShapeType, rows: f64) -> Option<Profile> {
    let (key, shape) = uncast(key).map_or((key, shape), |key| (key, ShapeType::Geometry));
    let statistics = Statistics::of(planner, key)?;
    let histogram = match shape {
        ShapeType::Geometry => statistics
            .with_numbers(STATISTIC_KIND_2D, |numbers| Histogram::from_postgis(numbers, rows))?,
        ShapeType::Geography => geography::histogram(&statistics, rows),
        _ => None,
    }?;
    let example = |&value: &pg_sys::Datum| {
        // SAFETY: these are values of the column, which has this type.
        let (footprint, bytes) =
            unsafe { (shape.footprint(value, Context::current()), Varlena::new(value).len()) };
        if let Extent::Box(bbox) = footprint.header.extent { Some((bbox, bytes)) } else { None }
    };
    let examples = |kind| {
        statistics.with_values(kind, |values| values.iter().filter_map(example).collect::<Vec<_>>())
    };
    let examples =
        examples(pg_sys::STATISTIC_KIND_HISTOGRAM).or_else(|| examples(pg_sys::STATISTIC_KIND_MCV));
    Some(Profile::new(histogram, &examples.unwrap_or_default(), statistics.width()))
}
