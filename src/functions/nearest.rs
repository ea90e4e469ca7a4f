//! `sj_nearest`. Its SQL is in `sql/nearest.sql`.

use pgrx::PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH;
use pgrx::prelude::*;

use super::arguments;
use super::input::Input;
use crate::pg::{catalog, error};
use crate::shapes::ShapeType;

extension_sql_file!("../../sql/nearest.sql", name = "nearest");

/// The distance between the nearest points of the two shapes.
fn distance(left: &Input, right: &Input) -> String {
    use ShapeType::*;
    match (left.shape, right.shape) {
        (Geometry, Geometry) | (Geography, Geography) => {
            let schema = catalog::schema_of_type(left.shape_oid);
            format!("{schema}.st_distance({}, {})", left.shape(), right.shape())
        }
        (Box | Point | Polygon | Trapezoid, Box | Point | Polygon | Trapezoid) => {
            // Between two boxes, the operator measures from centre to centre.
            let operand = |this: &Input, other: &Input| match (this.shape, other.shape) {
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

#[pg_extern(sql = false)]
#[expect(clippy::type_complexity, reason = "pgrx reads the columns from this very type")]
fn sj_nearest(
    left_sql: Option<&[u8]>,
    right_sql: Option<&[u8]>,
    k: Option<i64>,
    max_distance: Option<f64>,
) -> TableIterator<
    'static,
    (
        name!(left_id, Option<i64>),
        name!(right_id, Option<i64>),
        name!(rank, i32),
        name!(distance, Option<f64>),
    ),
> {
    let (left, right) =
        (Input::check("left_sql", "l", left_sql), Input::check("right_sql", "r", right_sql));
    let k = arguments::count("k", k).min(i32::MAX.into());
    let max_distance = max_distance.map(|it| arguments::distance("max_distance", it));
    let distance = distance(&left, &right);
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
    let cursor = arguments::open_forced(&sql, &[k.into(), max_distance.into()], None);
    let rows = cursor.rows(|row| Ok((row.get::<i64>(1)?, row.get(2)?, row.get(3)?, row.get(4)?)));
    // The neighbours of a row come together, and in order.
    let (mut latest, mut rank) = (None, 0);
    TableIterator::new(rows.map(move |(number, left_id, right_id, distance)| {
        rank = if std::mem::replace(&mut latest, number) == number { rank + 1 } else { 1 };
        (left_id, right_id, rank, distance)
    }))
}
