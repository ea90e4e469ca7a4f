//! Recognising and estimating clauses on geographies.

use engine::estimate::Histogram;

use super::clause::SpatialClause;
use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};
use crate::pg::statistics::Statistics;
use crate::shapes::geography::{Geodetic, Surface};
use crate::shapes::{Condition, ShapeType};

/// PostGIS's kind of statistics slot for a histogram in all dimensions.
const STATISTIC_KIND_ND: u32 = 102;

/// The side of a square that is as large as a square degree, at the Earth's middle latitudes.
pub const METRES_PER_DEGREE: f64 = 97_000.0;

pub fn predicate(call: &Call) -> Option<SpatialClause> {
    let (test, distance) = match (catalog::function_name(call.function)?.as_str(), &call.args[..]) {
        ("st_dwithin", &[_, _, distance, use_spheroid]) => {
            (Geodetic::DWithin(Surface::of(use_spheroid)), Some(distance))
        }
        ("st_intersects", [_, _]) => (Geodetic::Intersects, None),
        ("st_covers" | "st_coveredby", [_, _]) => (Geodetic::Covers, None),
        _ => return None,
    };
    clause(call, test, distance.unwrap_or_else(|| Expr::from_f64(0.0)))
}

/// `measure`, below or up to `limit`.
pub fn distance_limit(measure: &Call, limit: Expr) -> Option<SpatialClause> {
    match (catalog::function_name(measure.function)?.as_str(), &measure.args[..]) {
        ("st_distance", &[_, _, use_spheroid]) => {
            clause(measure, Geodetic::Distance(Surface::of(use_spheroid)), limit)
        }
        _ => None,
    }
}

fn clause(call: &Call, test: Geodetic, distance: Expr) -> Option<SpatialClause> {
    let (args, shapes) = ([call.args[0], call.args[1]], [ShapeType::Geography; 2]);
    let is_postgis = args.iter().all(|arg| ShapeType::of(arg.type_oid()) == Some(shapes[0]))
        && catalog::extension_of_function(call.function)? == "postgis";
    let condition = Condition::Geodetic(test);
    is_postgis.then_some(SpatialClause { condition, args, shapes, distance: Some(distance) })
}

/// In degrees, like that of a geometry that is cast.
pub fn histogram(statistics: &Statistics, rows: f64) -> Option<Histogram> {
    statistics.with_numbers(STATISTIC_KIND_ND, |it| Histogram::from_geocentric(it, rows))?
}
