//! `sj_regions`, and the functions that assign shapes and pairs to its regions. Their SQL is in
//! `sql/regions.sql`.

use engine::geometry::Bounds;
use engine::index::regions::{self, MOST_REGIONS};
use pgrx::PgSqlErrorCode::{ERRCODE_ARRAY_ELEMENT_ERROR, ERRCODE_DATATYPE_MISMATCH};
use pgrx::pg_sys::{self, Oid};

use super::{arguments, input};
use crate::pg::cursor::Field;
use crate::pg::function::{FunctionCall, Returned, sql_function};
use crate::pg::value::Value;
use crate::pg::{catalog, error, guard};
use crate::shapes::{BoundsReader, ShapeType};

pgrx::extension_sql_file!("../../sql/regions.sql", name = "regions");
sql_function!("sj_center", sj_center);
sql_function!("sj_regions", sj_regions);
sql_function!("sj_reached_regions", sj_reached_regions);
sql_function!("sj_region_owns", sj_region_owns);

const QUERY_HINT: &str = "Pass one SELECT of a geometry, box, polygon, point or trapezoid.";
const REGIONS_HINT: &str = "Pass array_agg(bounds ORDER BY region) of all rows of sj_regions.";

fn reader(name: &str, type_oid: Oid) -> BoundsReader {
    let Some(shape) = ShapeType::of(type_oid).filter(|&it| it != ShapeType::Geography) else {
        error::raise(
            ERRCODE_DATATYPE_MISMATCH,
            format!("{name} must be a shape in the plane, not {}", catalog::type_name(type_oid)),
            "Regions hold geometries, boxes, polygons, points and trapezoids.",
        )
    };
    BoundsReader::new(shape, type_oid)
}

fn sj_center(call: FunctionCall<'_>) -> Returned {
    let reader = call.state(|| reader("shape", call.argument_type(0)));
    let bounds =
        call.argument(0).and_then(|it| reader.covering(it)).filter(|&it| it != Bounds::FINITE);
    Returned::of(bounds.map(|Bounds { min, max }| pg_sys::Point {
        x: min.x.midpoint(max.x),
        y: min.y.midpoint(max.y),
    }))
}

fn sj_regions(call: FunctionCall<'_>) -> Returned {
    call.return_set(|set| {
        let sql = centers_in_order(call);
        let count = usize::try_from(arguments::required("n", call.integer(1))).unwrap_or(0);
        if !(1..=MOST_REGIONS).contains(&count) {
            let problem = format!("n must be between 1 and {MOST_REGIONS}");
            error::invalid_parameter(problem, "Pass the number of regions that you want.");
        }
        let places = set.open(&sql, &[]).rows().map(|row| match row {
            [Field::Float8(x), Field::Float8(y)] => [x, y],
            _ => unreachable!("a centre has two numbers"),
        });
        let all = regions::cut(places, count, guard::INTERRUPTS).unwrap_or_else(|found| {
            error::invalid_parameter(
                format!("too few distinct shapes: n is {count}, but shape_sql has {found}"),
                "Ask for fewer regions, or pass more shapes. Those with the same centre count as one, and null and empty ones do not count.",
            )
        });
        (1_i32..).zip(all).map(|(number, Bounds { min, max })| {
            let [low, high] = [min, max].map(|it| pg_sys::Point { x: it.x, y: it.y });
            [Returned::of(number), Returned::of(pg_sys::BOX { high, low })]
        })
    })
}

/// The query for the centres. Their order does not depend on the plan, and so neither does the sample.
fn centers_in_order(call: FunctionCall<'_>) -> String {
    let text = arguments::required("shape_sql", call.text(0));
    let select = input::parse("shape_sql", arguments::trimmed(&text), QUERY_HINT);
    let &[type_oid] = &select.column_types[..] else {
        let problem =
            format!("shape_sql must return one column, not {}", select.column_types.len());
        error::raise(ERRCODE_DATATYPE_MISMATCH, problem, QUERY_HINT)
    };
    reader("the column of shape_sql", type_oid);
    // The text is one whole statement, which may end in a comment. OFFSET has each shape read once.
    format!(
        "SELECT center[0], center[1] \
         FROM (SELECT {}.sj_center(shape) FROM ({}\n) AS shapes(shape) OFFSET 0) AS centers(center) \
         WHERE center IS NOT NULL ORDER BY 1, 2",
        call.schema(),
        select.text
    )
}

/// Shows `read` the corners of the regions, of which there is at least one.
fn with_regions<T>(array: Option<Value<'_>>, read: impl FnOnce(&[[u8; 32]]) -> T) -> T {
    let array = arguments::required("regions", array);
    array.with_elements(read).unwrap_or_else(|| {
        let problem = "regions must be a list of boxes that starts at 1 and has no nulls";
        error::invalid_parameter(problem, REGIONS_HINT)
    })
}

fn reaches(shape: &Bounds, region: &[u8; 32]) -> bool {
    let [xmax, ymax, xmin, ymin] = bytemuck::pod_read_unaligned::<[f64; 4]>(region);
    regions::reaches(shape, &Bounds { min: [xmin, ymin].into(), max: [xmax, ymax].into() })
}

fn sj_reached_regions(call: FunctionCall<'_>) -> Returned {
    let reader = call.state(|| reader("shape", call.argument_type(1)));
    let distance = arguments::distance("distance", arguments::required("distance", call.float8(2)));
    let bounds = call.argument(1).and_then(|it| reader.covering(it)).map(|it| grown(it, distance));
    let reached = with_regions(call.argument(0), |all| match bounds {
        Some(bounds) => (1..).zip(all).filter(|it| reaches(&bounds, it.1)).map(|it| it.0).collect(),
        None => vec![1_i32],
    });
    if reached.is_empty() {
        error::invalid_parameter("the shape lies in none of the regions", REGIONS_HINT);
    }
    Returned::of(reached)
}

fn grown(bounds: Bounds, distance: f64) -> Bounds {
    // PostGIS's distance may be too small by a rounding error.
    let rounding = if distance > 0.0 { (distance + bounds.magnitude()) * 1e-12 } else { 0.0 };
    bounds.expanded(distance + rounding)
}

fn sj_region_owns(call: FunctionCall<'_>) -> Returned {
    let [of_a, of_b] =
        call.state(|| [("a", 2), ("b", 3)].map(|(name, at)| reader(name, call.argument_type(at))));
    // An outer join leaves the region null.
    let Some(number) = call.integer(1) else { return None.into() };
    let point = call.argument(2).and_then(|it| of_a.covering(it)).map(|a| {
        let b = call.argument(3).filter(|_| a.min != a.max).and_then(|it| of_b.covering(it));
        regions::reference_point(&a, &b.unwrap_or(a))
    });
    Returned::of(with_regions(call.argument(0), |all| {
        let Some(region) = usize::try_from(number - 1).ok().and_then(|at| all.get(at)) else {
            let problem = format!("region {number} is not between 1 and {}", all.len());
            error::raise(ERRCODE_ARRAY_ELEMENT_ERROR, problem, REGIONS_HINT)
        };
        point.map_or(number == 1, |point| reaches(&Bounds::at(point), region))
    }))
}
