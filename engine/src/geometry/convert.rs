//! Conversions between the engine's shapes and those of `geo_types`.
//!
//! `Rect` cannot stand in for `Bounds` or `BBox`, because it sorts its corners and so has no empty
//! value.
//!
//! ```
//! # use geo_types::{Polygon, Rect, polygon};
//! # use spatial_join_engine::geometry::{BBox, trapezoid::Trapezoid};
//! let rounded: Option<Rect> = BBox::from(Rect::new((0.1, 0.0), (0.7, 1.0))).into();
//! assert!(rounded.is_some_and(|rect| rect.min().x < 0.1 && rect.max().x > 0.7));
//!
//! let peak = Polygon::from(Trapezoid::new([0.0, 1.0, 0.0, 2.0, 1.0, 1.0]).unwrap());
//! assert_eq!(peak, polygon![(x: 0.0, y: 0.0), (x: 2.0, y: 0.0), (x: 1.0, y: 1.0)]);
//! ```

use geo_types::{Geometry, LineString, MultiLineString, MultiPoint, MultiPolygon, Polygon, Rect};

use super::bbox::BBox;
use super::bounds::Bounds;
use super::shape::{Kind, Role, Shape};
use super::trapezoid::Trapezoid;
use crate::{Grow, alloc};

impl From<Rect> for Bounds {
    fn from(rect: Rect) -> Self {
        Self { min: rect.min(), max: rect.max() }
    }
}

impl From<Bounds> for BBox {
    #[inline]
    fn from(Bounds { min, max }: Bounds) -> Self {
        Self::covering(min.x, min.y, max.x, max.y)
    }
}

impl From<Rect> for BBox {
    fn from(rect: Rect) -> Self {
        Bounds::from(rect).into()
    }
}

impl From<BBox> for Option<Rect> {
    fn from(it: BBox) -> Self {
        let corner = |x: f32, y: f32| (f64::from(x), f64::from(y));
        (!it.is_empty()).then(|| Rect::new(corner(it.xmin, it.ymin), corner(it.xmax, it.ymax)))
    }
}

impl From<Trapezoid> for Polygon {
    fn from(trapezoid: Trapezoid) -> Self {
        Self::new(trapezoid.corners().into(), Vec::new())
    }
}

/// Gives the multi form, or `None` if some member is empty or malformed.
impl From<Shape<'_>> for Option<Geometry> {
    fn from(shape: Shape<'_>) -> Self {
        let (mut lines, mut polygons) = (Vec::new(), Vec::new());
        shape.visit_chains(|chain| {
            let line = LineString(alloc::collect(chain.path(shape.bytes, shape.stride).vertices()));
            match chain.role {
                Role::Point | Role::Line => lines.checked_push(line),
                Role::Shell => polygons.checked_push(Polygon::new(line, Vec::new())),
                Role::Hole => polygons.last_mut()?.interiors_push(line),
            }
            Some(())
        })?;
        Some(match shape.kind {
            Kind::Points => MultiPoint(alloc::collect(lines.iter().map(|it| it[0].into()))).into(),
            Kind::Lines => MultiLineString(lines).into(),
            Kind::Polygons => MultiPolygon(polygons).into(),
        })
    }
}
