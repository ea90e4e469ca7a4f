//! Conversions between our boxes and `geo_types::Rect`.
//!
//! `Rect` cannot stand in for `Bounds` or `BBox`, because it sorts its corners and so has no empty
//! value.
//!
//! ```
//! # use {geo_types::Rect, spatial_join_engine::geometry::BBox};
//! let rounded: Option<Rect> = BBox::from(Rect::new((0.1, 0.0), (0.7, 1.0))).into();
//! assert!(rounded.is_some_and(|rect| rect.min().x < 0.1 && rect.max().x > 0.7));
//! ```

use geo_types::Rect;

use super::{BBox, Bounds};

impl From<Rect> for Bounds {
    fn from(rect: Rect) -> Self {
        Self { min: rect.min(), max: rect.max() }
    }
}

impl From<Bounds> for BBox {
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
