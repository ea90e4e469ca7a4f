//! The SQL types of shapes, and the box of a value.

use engine::geometry::shape::{Extent, Header};
use engine::geometry::trapezoid::{self, Detail, Piece, Trapezoid};
use engine::geometry::{BBox, Bounds};
use pgrx::pg_sys::{self, Oid};
use serde::{Deserialize, Serialize};

use super::{builtin, geography, geometry};
use crate::pg::value::Value;
use crate::pg::{catalog, guard};

/// A larger geometry is not fetched for its cover: its box stands for it.
const MOST_COVERED_BYTES: usize = 64 << 10;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ShapeType {
    Geometry,
    Geography,
    Box,
    Point,
    Polygon,
    Trapezoid,
}

impl ShapeType {
    pub fn of(type_oid: Oid) -> Option<Self> {
        match catalog::base_type(type_oid) {
            pg_sys::BOXOID => Some(Self::Box),
            pg_sys::POINTOID => Some(Self::Point),
            pg_sys::POLYGONOID => Some(Self::Polygon),
            other => match catalog::type_identity(other)? {
                it if it.is("postgis", "geometry") => Some(Self::Geometry),
                it if it.is("postgis", "geography") => Some(Self::Geography),
                it => it.is("spatial_join", "trapezoid").then_some(Self::Trapezoid),
            },
        }
    }

    /// The box of a key in the type's standard GiST operator class.
    pub fn box_of_key(self, key: &[u8]) -> BBox {
        match self {
            Self::Geometry => geometry::box_of_key(key),
            Self::Box | Self::Point | Self::Polygon => {
                builtin::padded(bytemuck::pod_read_unaligned(&key[..32]))
            }
            Self::Geography | Self::Trapezoid => unreachable!("we know no such operator class"),
        }
    }

    /// A value's SRID and extent, and the memory that its refinement takes beside the datum.
    /// It reads as little of a toasted value as it can.
    #[inline(always)]
    pub fn footprint(self, value: Value<'_>) -> (Header, usize) {
        let boxed = |bbox| (Some(Header { srid: 0, extent: Extent::Box(bbox) }), 0);
        let (header, bytes) = match self {
            Self::Geometry => geometry::footprint(value.varlena()),
            Self::Geography => geography::footprint(value.varlena()),
            Self::Box => boxed(builtin::fuzzy(value.fixed())),
            Self::Point => boxed(builtin::fuzzy(builtin::point_box(value))),
            Self::Polygon => boxed(builtin::padded(builtin::polygon_box(value))),
            Self::Trapezoid => {
                let Bounds { min, max } = value.fixed::<Trapezoid>().bounds();
                boxed(BBox::covering(min.x, min.y, max.x, max.y))
            }
        };
        // What we cannot read, PostGIS may.
        (header.unwrap_or(Header { srid: 0, extent: Extent::Unknown }), bytes)
    }

    /// Appends pieces that cover a value with the given box, once widened by the slack it returns.
    pub fn cover(
        self,
        value: Value<'_>,
        bbox: &BBox,
        detail: Detail,
        pieces: &mut Vec<Piece>,
    ) -> f64 {
        match self {
            Self::Geometry if value.varlena().len() <= MOST_COVERED_BYTES => {
                let cover =
                    |it: &[u8]| trapezoid::cover(it, bbox, detail, guard::INTERRUPTS, pieces);
                return value.varlena().with_contents(cover);
            }
            Self::Trapezoid => pieces.push(value.fixed::<Trapezoid>().piece()),
            _ => pieces.push(Piece::of_box(bbox)),
        }
        0.0
    }
}
