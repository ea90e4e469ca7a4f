//! The selectivity of a spatial join clause, from ANALYZE's statistics.

use std::cell::RefCell;

use engine::geometry::direction::{self, Direction, Directions};
use engine::geometry::estimate::{self, Histogram, Profile};
use engine::geometry::shape::{Extent, Kind, Shape};
use pgrx::pg_sys::Oid;
use rustc_hash::FxHashMap;

use super::arms::spatial_parts;
use super::remote;
use super::slivers::{self, Slivers};
use super::times::{REFINE, SWEEP_PIECE};
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, Planner, Rel, Statistics};
use crate::pg::value::Value;
use crate::shapes::{BoundsReader, ShapeType, SpatialClause, Test, WantedDirections, uncast};

/// PostGIS's kinds of statistics slots: a histogram in all dimensions, and one in two.
const STATISTIC_KIND_ND: u32 = 102;
const STATISTIC_KIND_2D: u32 = 103;

/// The side of a square that is as large as a square degree, at the Earth's middle latitudes.
const METRES_PER_DEGREE: f64 = 97_000.0;

/// With fewer rows on a side, no row has enough candidates to pay for the trapezoid sweep.
const FEWEST_SWEPT: f64 = SWEEP_PIECE / REFINE;

/// The default statistics target keeps fewer values than this.
const MOST_EXAMPLES: usize = 128;

/// What the statistics say of a spatial clause. Each array has an item for each argument.
#[derive(Clone, Copy)]
pub struct Estimate {
    /// The shares of all pairs that match, and whose boxes meet.
    pub matching: f64,
    pub meeting: f64,
    /// Whether there were no statistics to go by.
    pub is_guess: bool,
    pub slivers: Option<Slivers>,
    pub shape_bytes: [f64; 2],
}

/// A clause's tables, its place in the statement's text, and its function.
type ClauseId = (Vec<i32>, i32, Option<Oid>);

/// The estimates of one search for a join order. The partitions of a table share its own.
#[derive(Default)]
pub struct Estimates(RefCell<FxHashMap<ClauseId, Estimate>>);

impl Estimates {
    pub fn of<'p>(&self, planner: Planner<'p>, spatial: &SpatialClause<'p>) -> Estimate {
        let rels =
            spatial.args.into_iter().flat_map(|arg| planner.base_rels(planner.relids_of(arg)));
        let tables = rels.flat_map(|rel| rel.top_relids().members()).collect();
        let id = (tables, spatial.expr.location(), spatial.expr.as_call().map(|it| it.function));
        *self.0.borrow_mut().entry(id).or_insert_with(|| estimate(planner, spatial))
    }

    pub fn correct_all<'p>(&self, planner: Planner<'p>, rel: Rel<'p>) {
        rel.join_clauses().into_iter().for_each(|clause| self.correct(planner, clause));
    }

    /// Stores our estimate where the planner caches its own. A pushed-down join has the foreign
    /// server's estimate, and would lose to local plans with ours.
    pub fn correct<'p>(&self, planner: Planner<'p>, whole: Clause<'p>) {
        for (clause, spatial) in spatial_parts(whole) {
            // The planner computes that of an OR again from its arms.
            whole.set_selectivities([-1.0; 2]);
            self.correct_part(planner, clause, &spatial);
        }
    }

    fn correct_part<'p>(
        &self,
        planner: Planner<'p>,
        clause: Clause<'p>,
        spatial: &SpatialClause<'p>,
    ) {
        if is_join(planner, spatial) && !remote::may_be_pushed_down(planner, clause) {
            let pairs = self.of(planner, spatial).matching;
            // For a semi or anti join, it is the share of outer rows with a match.
            let partners = semi_join_partners(planner, spatial);
            let outer = partners.map_or(pairs, |rows| 1.0 - (-2.0 * pairs * rows).exp());
            clause.set_selectivities([pairs, outer.min(0.95)]);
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

fn estimate<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>) -> Estimate {
    let (rows @ [a, b], hit_rate) = (table_rows(planner, spatial), spatial.condition.hit_rate);
    let shape_bytes = spatial.args.map(|arg| mean_bytes(planner, arg));
    if spatial.condition.is_direction() {
        let matching = direction_share(planner, spatial, a.min(b)).clamp(1.0 / (a * b), 1.0);
        return Estimate {
            matching,
            meeting: matching,
            is_guess: false,
            slivers: None,
            shape_bytes,
        };
    }
    let profiles =
        [0, 1].map(|arg| profile(planner, spatial.args[arg], spatial.shapes[arg], rows[arg]));
    let distance = spatial.distance.map_or(Some(0.0), |it| planner.estimated_value(it).as_f64());
    let unit = if spatial.condition.is_geodetic() { METRES_PER_DEGREE } else { 1.0 };
    let pairs = |are_lines| {
        let [a, b] = profiles.each_ref().map(|it| it.as_ref().map(|(profile, _)| profile));
        Some(estimate::pairs(a?, b?, distance?.max(0.0) / unit, are_lines))
    };
    let of_trapezoids = || Some(slivers::box_share(planner, spatial)? * a * b);
    let boxes = if matches!(spatial.condition.test, Test::Trapezoids) {
        of_trapezoids()
    } else {
        pairs([false; 2])
    };
    let reads_lines = spatial.condition.planar_test(0.0).is_some();
    let are_lines = profiles
        .each_ref()
        .map(|it| reads_lines && it.as_ref().is_some_and(|&(_, are_lines)| are_lines));
    // Most spatial joins give each row of the larger table about one partner.
    let usual = a.max(b);
    let is_crowded = boxes.is_some_and(|it| it * hit_rate > 4.0 * usual);
    let slivers =
        (is_crowded && a.min(b) >= FEWEST_SWEPT).then(|| Slivers::find(planner, spatial)).flatten();
    let has_lines = are_lines.contains(&true);
    let matches = match (boxes, slivers) {
        (None, _) => usual,
        (Some(boxes), Some(slivers)) => (boxes * hit_rate * slivers.passing).max(usual),
        (Some(boxes), None) => {
            has_lines.then(|| pairs(are_lines)).flatten().unwrap_or(boxes) * hit_rate
        }
    };
    let share = |pairs: f64| (pairs.max(1.0) / (a * b)).min(1.0);
    let meeting = share(boxes.unwrap_or(matches / hit_rate));
    let (matching, meeting) = if spatial.condition.is_negated {
        (1.0 - share(matches).min(0.9), 1.0)
    } else {
        (share(matches), meeting)
    };
    Estimate { matching, meeting, is_guess: boxes.is_none(), slivers, shape_bytes }
}

fn table_rows<'p>(planner: Planner<'p>, spatial: &SpatialClause<'p>) -> [f64; 2] {
    spatial.args.map(|arg| {
        planner
            .base_rels(planner.relids_of(arg))
            .map(|rel| rel.tuples.max(rel.rows))
            .fold(1.0, f64::max)
    })
}

/// The most values that a shape can take, however often joins repeat them.
pub fn most_values<'p>(planner: Planner<'p>, shape: Expr<'p>) -> f64 {
    planner.base_rels(planner.relids_of(shape)).map(|rel| rel.rows).product()
}

/// The mean size of a shape as it is stored.
pub fn mean_bytes<'p>(planner: Planner<'p>, shape: Expr<'p>) -> f64 {
    Statistics::with(planner, uncast(shape).unwrap_or(shape), |it| Some(it.width())).unwrap_or(64.0)
}

/// Also tells whether most of the shapes are lines. A geography's profile is in degrees.
fn profile<'p>(
    planner: Planner<'p>,
    expr: Expr<'p>,
    shape: ShapeType,
    rows: f64,
) -> Option<(Profile, bool)> {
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
        let example = |value: Value<'_>| {
            let Extent::Box(bbox) = shape.footprint(value).0.extent else { return None };
            let is_line = value
                .varlena()
                .plain()
                .and_then(Shape::read)
                .is_some_and(|it| it.kind == Kind::Lines);
            Some(((bbox, value.varlena().len()), is_line))
        };
        let (examples, lines): (Vec<_>, Vec<_>) =
            statistics.examples(MOST_EXAMPLES, example).into_iter().unzip();
        let are_lines = 2 * lines.iter().filter(|&&is_line| is_line).count() > lines.len();
        Some((Profile::new(histogram, &examples, statistics.width()), are_lines))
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
