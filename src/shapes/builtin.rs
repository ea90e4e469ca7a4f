//! Boxes of PostgreSQL's own geometric types.

use engine::geometry::BBox;

use crate::pg::value::Value;

/// PostgreSQL's `BOX`: the greatest x and y, and then the least.
pub type BoxCorners = [f64; 4];

/// Their operators take values within 1e-6 of each other as equal. Each side is padded by all of it.
pub fn fuzzy([xmax, ymax, xmin, ymin]: BoxCorners) -> BBox {
    const FUZZ: f64 = 1e-6;
    BBox::covering(xmin - FUZZ, ymin - FUZZ, xmax + FUZZ, ymax + FUZZ)
}

/// With an infinite corner, the operators on polygons compute NaN and may answer anything.
pub fn padded(corners @ [xmax, ymax, xmin, ymin]: BoxCorners) -> BBox {
    if (xmax - xmin + ymax - ymin).is_finite() { fuzzy(corners) } else { BBox::EVERYWHERE }
}

pub fn point_box(point: Value<'_>) -> BoxCorners {
    bytemuck::cast([point.fixed::<[f64; 2]>(); 2])
}

/// A polygon stores its box after its count of points.
pub fn polygon_box(polygon: Value<'_>) -> BoxCorners {
    const END: usize = 4 + size_of::<BoxCorners>();
    polygon.varlena().with_prefix(END, |bytes| bytemuck::pod_read_unaligned(&bytes[4..END]))
}
