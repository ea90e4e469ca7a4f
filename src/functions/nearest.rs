//! `sj_nearest`. Its SQL is in `sql/nearest.sql`.

use pgrx::PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH;

use super::arguments;
use super::input::{InputQuery, whole_id};
use crate::pg::cursor::{Field, QueryParameter};
use crate::pg::function::{FunctionCall, Returned, sql_function};
use crate::pg::set::Set;
use crate::pg::{catalog, error};
use crate::shapes::ShapeType;

pgrx::extension_sql_file!("../../sql/nearest.sql", name = "nearest");
sql_function!("sj_nearest_wrapper", sj_nearest);

/// The distance between the nearest points of the two shapes.
fn distance(left: &InputQuery, right: &InputQuery) -> String {
    use ShapeType::*;
    match (left.shape, right.shape) {
        (Geometry, Geometry) | (Geography, Geography) => {
            let schema = catalog::schema_of_type(left.shape_oid);
            format!("{schema}.st_distance({}, {})", left.shape(), right.shape())
        }
        (Box | Point | Polygon | Trapezoid, Box | Point | Polygon | Trapezoid) => {
            // Between two boxes, the operator measures from centre to centre.
            let operand = |this: &InputQuery, other: &InputQuery| match (this.shape, other.shape) {
                (Trapezoid, _) | (Box, Box | Polygon | Trapezoid) => {
                    format!("{}::pg_catalog.polygon", this.shape())
                }
                _ => this.shape(),
            };
            format!("({} OPERATOR(pg_catalog.<->) {})", operand(left, right), operand(right, left))
        }
        _ => {
            let [a, b] = [left, right].map(|input| catalog::type_name(input.shape_oid));
            error::raise(
                ERRCODE_DATATYPE_MISMATCH,
                format!("there is no distance between types {a} and {b}"),
                "Pass two geometries, two geographies, or any two of box, polygon, point and trapezoid.",
            )
        }
    }
}

fn sj_nearest(call: FunctionCall<'_>) -> Returned {
    call.return_set(|set| neighbours(call, set))
}

fn neighbours(call: FunctionCall<'_>, set: &Set) -> impl Iterator<Item = [Returned; 4]> + use<> {
    let left = InputQuery::check("left_sql", "l", call.text(0));
    let right = InputQuery::check("right_sql", "r", call.text(1));
    let k = arguments::count("k", call.integer(2)).min(i32::MAX.into());
    let max_distance = call.float8(3).map(|it| arguments::distance("max_distance", it));
    let distance = distance(&left, &right);
    let plain_join = format!(
        "SELECT l.id, n.* FROM {}, LATERAL (SELECT r.id, {distance} AS distance FROM {} {}ORDER BY 2, 1 LIMIT {k}) n",
        left.item(),
        right.item(),
        max_distance.map(|most| format!("WHERE {distance} <= '{most}' ")).unwrap_or_default()
    );
    InputQuery::check_ids([&left, &right], &plain_join);
    let filter = max_distance.map(|_| format!("WHERE {distance} OPERATOR(pg_catalog.<=) $2"));
    // Ids need not be unique, so left rows are numbered. The right side runs once even if volatile.
    let sql = format!(
        "WITH \"sj_nearest input\" AS MATERIALIZED (SELECT * FROM {right_item})
         SELECT l.number, {left_id}, n.id, n.distance
         FROM (SELECT pg_catalog.row_number() OVER () AS number, * FROM {left_item}) l,
         LATERAL (SELECT {right_id} AS id, {distance} AS distance FROM \"sj_nearest input\" r
                  {filter} ORDER BY 2, 1 LIMIT $1) n",
        left_item = left.item(),
        right_item = right.item(),
        left_id = left.id(),
        right_id = right.id(),
        filter = filter.unwrap_or_default(),
    );
    let parameters = [QueryParameter::Int8(k), QueryParameter::Float8(max_distance)];
    // The neighbours of a row come together, and in order.
    let (mut latest, mut rank) = (Field::Null, 0_i32);
    let rows = arguments::open_forced(set, &sql, &parameters, None).rows();
    rows.map(move |[number, left_id, right_id, distance]| {
        rank = if number == latest { rank + 1 } else { 1 };
        latest = number;
        let distance = if let Field::Float8(distance) = distance { Some(distance) } else { None };
        let [left_id, right_id] = [left_id, right_id].map(|it| Returned::of(whole_id(it)));
        [left_id, right_id, Returned::of(rank), Returned::of(distance)]
    })
}
