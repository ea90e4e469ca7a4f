//! The selectivity of a spatial join clause, from ANALYZE's statistics.

use engine::geometry::direction::{self, Direction, Directions};
use engine::geometry::estimate::{self, Histogram, Profile};
use engine::geometry::shape::{Extent, Kind, Shape};

use super::remote;
use super::slivers::{self, Slivers};
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, Planner, Rel, Statistics};
use crate::pg::value::Value;
use crate::shapes::{BoundsReader, ShapeType, SpatialClause, Test, WantedDirections, uncast};

/// PostGIS's kinds of statistics slots: a histogram in all dimensions, and one in two.
const STATISTIC_KIND_ND: u32 = 102;
const STATISTIC_KIND_2D: u32 = 103;

/// The side of a square that is as large as a square degree, at the Earth's middle latitudes.
const METRES_PER_DEGREE: f64 = 97_000.0;

/// The default statistics target keeps fewer values than this.
const MOST_EXAMPLES: usize = 128;

/// Stores our estimate where the planner caches its own, before it sizes any join.
/// A pushed-down join has the foreign server's estimate, and would lose to local plans with ours.
pub fn correct_selectivities<'p>(planner: Planner<'p>, rel: Rel<'p>) {
    for clause in rel.join_clauses().into_iter().filter(|clause| clause.norm_selec < 0.0) {
        if let Some(spatial) =
            SpatialClause::recognize(clause.expr()).filter(|spatial| is_join(planner, spatial))
            && !remote::may_be_pushed_down(planner, clause)
        {
            let pairs = selectivity(planner, clause, &spatial);
            // For a semi or anti join, it is the share of outer rows with a match.
            let partners = semi_join_partners(planner, &spatial);
            let outer = partners.map_or(pairs, |rows| 1.0 - (-2.0 * pairs * rows).exp());
            clause.set_selectivities(pairs, outer.min(0.95));
        }
    }
}

fn is_join<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>) -> bool {
    let [a, b] = spatial.args.map(|arg| planner.relids_of(arg));
    !a.is_within(b) && !b.is_within(a)
}

/// The rows of the inner side, if the clause belongs to a semi or anti join.
fn semi_join_partners<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>) -> Option<f64> {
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
pub fn selectivity<'p>(
    planner: Planner<'p>,
    clause: Clause<'p>,
    spatial: &SpatialClause<'p>,
) -> f64 {
    if let Some(cached) = clause.cached_selectivity() {
        return cached;
    }
    let [a, b] = table_rows(planner, spatial);
    if spatial.condition.is_direction() {
        return direction_share(planner, spatial, a.min(b)).clamp(1.0 / (a * b), 1.0);
    }
    // Most spatial joins give each row of the larger table about one partner.
    let usual = a.max(b);
    let matches = box_share(planner, spatial).map_or(usual, |share| {
        let hits = |share: f64| share * a * b * spatial.condition.hit_rate;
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

fn table_rows<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>) -> [f64; 2] {
    spatial.args.map(|arg| {
        planner
            .base_rels(planner.relids_of(arg))
            .map(|rel| rel.tuples.max(rel.rows))
            .fold(1.0, f64::max)
    })
}

/// The share of all pairs whose boxes meet.
pub fn box_share<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>) -> Option<f64> {
    if matches!(spatial.condition.test, Test::Trapezoids) {
        return slivers::box_share(planner, spatial);
    }
    meeting_share(planner, spatial, [false; 2])
}

/// For each argument, whether most of its examples are lines and the condition looks beyond boxes.
pub fn are_lines<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>) -> [bool; 2] {
    let is_line =
        |value: Value<'_>| Some(Shape::read(value.varlena().plain()?)?.kind == Kind::Lines);
    spatial.args.map(|arg| {
        let examples = |it: &Statistics| {
            spatial.condition.planar_test(0.0).map(|_| it.examples(MOST_EXAMPLES, is_line))
        };
        let all = Statistics::with(planner, arg, examples).unwrap_or_default();
        2 * all.iter().filter(|&&is_line| is_line).count() > all.len()
    })
}

fn meeting_share<'p>(
    planner: Planner<'p>,
    spatial: &SpatialClause<'p>,
    are_lines: [bool; 2],
) -> Option<f64> {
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

/// The mean size of a shape as it is stored.
pub fn mean_bytes<'p>(planner: Planner<'p>, shape: Expr<'p>) -> f64 {
    Statistics::with(planner, uncast(shape).unwrap_or(shape), |it| Some(it.width())).unwrap_or(64.0)
}

/// A geography's is in degrees, like that of a geometry that is cast.
fn profile<'p>(
    planner: Planner<'p>,
    expr: Expr<'p>,
    shape: ShapeType,
    rows: f64,
) -> Option<Profile> {
    let (expr, shape) = uncast(expr).map_or((expr, shape), |it| (it, ShapeType::Geometry));
    Statistics::with(planner, expr, |statistics| {
        let histogram = match shape {
            ShapeType::Geometry => {
                statistics.with_numbers(STATISTIC_KIND_2D, |it| Histogram::from_postgis(it, rows))
            }
            ShapeType::Geography => statistics
                .with_numbers(STATISTIC_KIND_ND, |it| Histogram::from_geocentric(it, rows)),
            _ => None,
        }??;
        let example = |value: Value<'_>| match shape.footprint(value).0.extent {
            Extent::Box(bbox) => Some((bbox, value.varlena().len())),
            _ => None,
        };
        Some(Profile::new(
            histogram,
            &statistics.examples(MOST_EXAMPLES, example),
            statistics.width(),
        ))
    })
}

/// The directions that a clause asks for. A generic plan assumes a narrow and a wide one.
pub fn directions<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>) -> Directions {
    let known = spatial.directions.and_then(|it| planner.estimated_value(it.0).as_constant());
    known.map_or_else(
        || ["N", "NE"].into_iter().filter_map(Direction::named).collect(),
        WantedDirections::read,
    )
}

fn direction_share<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>, fewer_rows: f64) -> f64 {
    let [a, b] = [0, 1].map(|arg| {
        let reader = BoundsReader::new(spatial.shapes[arg], spatial.args[arg].type_oid());
        let examples = |it: &Statistics| {
            Some(it.examples(MOST_EXAMPLES, |value| Some(reader.read(value)?.bounds)))
        };
        Statistics::with(planner, spatial.args[arg], examples).unwrap_or_default()
    });
    let wanted = directions(planner, spatial);
    direction::sampled_share(wanted, &a, &b)
        .unwrap_or_else(|| direction::guessed_share(wanted, fewer_rows))
}
