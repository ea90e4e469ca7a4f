//! Exact bounding boxes, in double precision.

use std::cell::OnceCell;

use engine::geometry::Bounds;
use engine::geometry::shape::{self, Extent};
use engine::geometry::trapezoid::Trapezoid;
use pgrx::pg_sys::Oid;

use super::builtin::{self, BoxCorners};
use super::types::ShapeType;
use crate::pg::call::Function;
use crate::pg::value::Value;

#[derive(Clone, Copy)]
pub struct Located {
    pub bounds: Bounds,
    /// Only a geometry has one.
    pub srid: Option<i32>,
}

/// Finds the exact boxes of one type's values.
pub struct BoundsReader {
    shape: ShapeType,
    type_oid: Oid,
    /// PostGIS's `box3d(geometry)`, so that an arc has the very bounds that `ST_XMin` reports.
    box3d: OnceCell<Function>,
}

impl BoundsReader {
    pub fn new(shape: ShapeType, type_oid: Oid) -> Self {
        Self { shape, type_oid, box3d: OnceCell::new() }
    }

    /// Gives None for an EMPTY value, and for one with a bound that is NaN.
    pub fn read(&self, value: Value<'_>) -> Option<Located> {
        let plain = |bounds| Located { bounds, srid: None };
        let located = match self.shape {
            ShapeType::Geometry => {
                value.varlena().with_contents(|it| self.of_geometry(value, it))?
            }
            ShapeType::Geography => unreachable!("a geography has no bounds in the plane"),
            ShapeType::Box => plain(between(value.fixed())),
            ShapeType::Point => plain(between(builtin::point_box(value))),
            ShapeType::Polygon => plain(between(builtin::polygon_box(value))),
            ShapeType::Trapezoid => plain(value.fixed::<Trapezoid>().bounds()),
        };
        let Bounds { min, max } = located.bounds;
        (min.x <= max.x && min.y <= max.y).then_some(located)
    }

    /// A finite box around a value, or None for EMPTY. It is exact for a point, and for a larger
    /// geometry it is the stored one, which takes no reading of the vertices.
    pub fn covering(&self, value: Value<'_>) -> Option<Bounds> {
        let bbox = match self.shape.footprint(value).0.extent {
            Extent::Box(bbox) => bbox,
            Extent::Unknown => return Some(Bounds::FINITE),
            Extent::Empty => return None,
        };
        let is_spot = bbox.xmax <= bbox.xmin.next_up() && bbox.ymax <= bbox.ymin.next_up();
        let bounds = if self.shape == ShapeType::Geometry && !is_spot {
            Some(between([bbox.xmax, bbox.ymax, bbox.xmin, bbox.ymin].map(f64::from)))
        } else {
            self.read(value).map(|it| it.bounds)
        };
        Some(bounds.filter(|it| Bounds::FINITE.covers(it)).unwrap_or(Bounds::FINITE))
    }

    fn of_geometry(&self, value: Value<'_>, bytes: &[u8]) -> Option<Located> {
        let header = shape::header(bytes);
        if header.is_some_and(|header| header.extent == Extent::Empty) {
            return None;
        }
        let bounds = shape::vertex_bounds(bytes).or_else(|| self.by_postgis(value))?;
        Some(Located { bounds, srid: header.map(|header| header.srid) })
    }

    #[cold]
    fn by_postgis(&self, value: Value<'_>) -> Option<Bounds> {
        let box3d = self.box3d.get_or_init(|| Function::beside_type(c"box3d", &[self.type_oid]));
        let [xmin, ymin, _, xmax, ymax] = box3d.call(&[value], |it| it.fixed::<[f64; 5]>())?;
        Some(between([xmax, ymax, xmin, ymin]))
    }
}

fn between([xmax, ymax, xmin, ymin]: BoxCorners) -> Bounds {
    Bounds { min: [xmin, ymin].into(), max: [xmax, ymax].into() }
}
