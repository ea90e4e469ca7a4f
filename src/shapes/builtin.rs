//! Boxes of PostgreSQL's own geometric types.

use engine::bbox::BBox;
use pgrx::pg_sys::{BOX, Point};

use crate::pg::context::Context;
use crate::pg::varlena::Varlena;

/// Their operators take values within 1e-6 of each other as equal. Each side is padded by all of it.
const FUZZ: f64 = 1e-6;

pub fn of_box(bounds: &BOX) -> BBox {
    BBox::covering(
        bounds.low.x - FUZZ,
        bounds.low.y - FUZZ,
        bounds.high.x + FUZZ,
        bounds.high.y + FUZZ,
    )
}

pub fn of_point(point: Point) -> BBox {
    of_box(&BOX { low: point, high: point })
}

pub fn of_polygon(polygon: Varlena<'_>, scratch: Context) -> BBox {
    of_bounds(polygon_box(polygon, scratch))
}

/// The GiST key of any of these types is a `BOX`.
pub fn box_of_key(key: &[u8]) -> BBox {
    of_bounds(bytemuck::pod_read_unaligned(&key[..size_of::<BOX>()]))
}

fn of_bounds([xmax, ymax, xmin, ymin]: [f64; 4]) -> BBox {
    // With an infinite corner, the operators on polygons compute NaN and may answer anything.
    if (xmax - xmin + ymax - ymin).is_finite() {
        of_box(&BOX { low: Point { x: xmin, y: ymin }, high: Point { x: xmax, y: ymax } })
    } else {
        BBox::EVERYWHERE
    }
}

/// The `BOX` that a polygon stores after its count of points.
pub fn polygon_box(polygon: Varlena<'_>, scratch: Context) -> [f64; 4] {
    const BOX_AT: std::ops::Range<usize> = 4..4 + size_of::<BOX>();
    let read = |bytes: &[u8]| bytemuck::pod_read_unaligned(&bytes[BOX_AT]);
    polygon.plain().map_or_else(|| read(&polygon.prefix(BOX_AT.end, scratch)), read)
}
