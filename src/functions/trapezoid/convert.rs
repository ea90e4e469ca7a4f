//! Trapezoids to and from other shapes.

use engine::geometry::Bounds;
use engine::geometry::shape::{self, Extent, Kind, Polyline, Shape};
use engine::geometry::trapezoid::{BadRings, FillRule, Trapezoid, decompose};
use pgrx::PgSqlErrorCode::{ERRCODE_DATATYPE_MISMATCH, ERRCODE_INVALID_PARAMETER_VALUE};
use pgrx::prelude::*;

use super::value::{Stored, checked};

use crate::pg::function::{FunctionCall, Returned, sql_function};
use crate::pg::{catalog, error, guard};
use crate::shapes::ShapeType;

#[pg_extern(sql = false)]
fn trapezoid_box(value: Stored) -> pg_sys::BOX {
    let Bounds { min, max } = value.0.bounds();
    pg_sys::BOX {
        high: pg_sys::Point { x: max.x, y: max.y },
        low: pg_sys::Point { x: min.x, y: min.y },
    }
}

/// A `polygon` is a varlena of a count, a box and the points, so it can be returned as bytes.
#[pg_extern(sql = false)]
fn trapezoid_polygon(value: Stored) -> Vec<u8> {
    let (corners, Bounds { min, max }) = (value.0.corners(), value.0.bounds());
    let numbers =
        [max, min].into_iter().chain(corners.iter().copied()).flat_map(|point| [point.x, point.y]);
    (corners.len() as i32)
        .to_ne_bytes()
        .into_iter()
        .chain(numbers.flat_map(f64::to_ne_bytes))
        .collect()
}

/// Well-known binary, which PostGIS casts to `geometry` wherever and whenever it is installed.
#[pg_extern(sql = false)]
fn sj_wkb(value: Stored) -> Vec<u8> {
    const LITTLE_ENDIAN: u8 = 1;
    let mut corners = value.0.corners();
    // The type (point, line or polygon), and its counts.
    let words = match corners.len() as u32 {
        1 => vec![1],
        2 => vec![2, 2],
        count => {
            corners.push(corners[0]);
            vec![3, 1, count + 1]
        }
    };
    let numbers =
        corners.into_iter().flat_map(|corner| [corner.x, corner.y]).flat_map(f64::to_le_bytes);
    [LITTLE_ENDIAN]
        .into_iter()
        .chain(words.into_iter().flat_map(u32::to_le_bytes))
        .chain(numbers)
        .collect()
}

sql_function!("sj_trapezoids_wrapper", sj_trapezoids);

fn sj_trapezoids(call: FunctionCall<'_>) -> Returned {
    let result = call.result_type();
    call.return_set(|_| pieces(call).into_iter().map(move |it| [Returned::fixed(&it, result)]))
}

fn pieces(call: FunctionCall<'_>) -> Vec<Trapezoid> {
    let shape = call.argument(0).expect("the function is strict");
    let rectangle = |[xmax, ymax, xmin, ymin]: [f64; 4]| {
        vec![checked([ymin, ymax, xmin, xmax, xmin, xmax], ERRCODE_INVALID_PARAMETER_VALUE).0]
    };
    match ShapeType::of(call.argument_type(0)) {
        Some(ShapeType::Geometry) => shape.varlena().with_contents(of_geometry),
        Some(ShapeType::Polygon) => shape.varlena().with_contents(|bytes| {
            of_rings(&[Polyline::new(&bytes[4 + size_of::<pg_sys::BOX>()..], 16)])
        }),
        Some(ShapeType::Box) => rectangle(shape.fixed()),
        Some(ShapeType::Point) => rectangle(bytemuck::cast([shape.fixed::<[f64; 2]>(); 2])),
        Some(ShapeType::Trapezoid) => vec![shape.fixed()],
        Some(ShapeType::Geography) | None => error::raise(
            ERRCODE_DATATYPE_MISMATCH,
            format!(
                "cannot decompose a value of type {}",
                catalog::type_name(call.argument_type(0))
            ),
            "Pass a geometry, box, polygon, point or trapezoid.",
        ),
    }
}

fn of_geometry(bytes: &[u8]) -> Vec<Trapezoid> {
    if shape::header(bytes).is_some_and(|header| header.extent == Extent::Empty) {
        return Vec::new();
    }
    let mut rings = Vec::new();
    let complete =
        Shape::read(bytes).filter(|shape| shape.kind == Kind::Polygons).and_then(|shape| {
            shape.visit_chains(|chain| {
                rings.push(chain.path(bytes, shape.stride));
                Some(())
            })
        });
    if complete.is_none() {
        error::invalid_parameter(
            "cannot decompose a geometry that is not a polygon or a multipolygon without EMPTY parts",
            "ST_CollectionExtract(geom, 3) keeps the polygons, and ST_CurveToLine straightens curves.",
        );
    }
    of_rings(&rings)
}

fn of_rings(rings: &[Polyline<'_>]) -> Vec<Trapezoid> {
    let edges = rings.iter().flat_map(|ring| {
        ring.vertices()
            .zip(ring.vertices().skip(1).chain(ring.vertices().take(1)))
            .map(|(start, end)| geo_types::Line { start, end })
    });
    let mut pieces = Vec::new();
    match decompose(edges, FillRule::Odd, guard::INTERRUPTS, &mut pieces) {
        Ok(()) => (),
        Err(BadRings::NotFinite) => error::invalid_parameter(
            "cannot decompose a polygon with a coordinate that is not finite",
            "The corners of a trapezoid are finite.",
        ),
        Err(BadRings::Crossing) => error::invalid_parameter(
            "cannot decompose a polygon whose edges cross",
            "Repair it first, as with ST_MakeValid.",
        ),
    }
    pieces.iter().inspect(|_| guard::check_for_interrupts()).map(|piece| piece.rounded()).collect()
}
