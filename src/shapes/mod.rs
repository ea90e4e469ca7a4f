//! The SQL types and conditions that we join on, and their meaning to the engine.

mod bounds;
mod builtin;
mod condition;
mod direction;
pub mod geography;
pub mod geometry;
pub mod trapezoid;

use engine::bbox::BBox;
use engine::shape::{Extent, Header};
use pgrx::pg_sys::{self, Datum, Oid};
use serde::{Deserialize, Serialize};

pub use bounds::{BoundsReader, Located};
pub use condition::{CachedArgument, Condition};
pub use direction::DirectionClause;

use crate::pg::catalog;
use crate::pg::context::Context;
use crate::pg::varlena::Varlena;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ShapeType {
    Geometry,
    Geography,
    Box,
    Point,
    Polygon,
    Trapezoid,
}

/// What the filter needs to know of a shape.
#[derive(Clone, Copy)]
pub struct Footprint {
    pub header: Header,
    /// The memory that refinement takes for it, beside the datum.
    pub shape_bytes: usize,
}

impl ShapeType {
    pub fn of(type_oid: Oid) -> Option<Self> {
        match catalog::base_type(type_oid) {
            pg_sys::BOXOID => Some(Self::Box),
            pg_sys::POINTOID => Some(Self::Point),
            pg_sys::POLYGONOID => Some(Self::Polygon),
            other => match catalog::extension_type(other)? {
                (extension, name) if extension == "postgis" && name == "geometry" => {
                    Some(Self::Geometry)
                }
                (extension, name) if extension == "postgis" && name == "geography" => {
                    Some(Self::Geography)
                }
                (extension, name) if extension == "spatial_join" && name == "trapezoid" => {
                    Some(Self::Trapezoid)
                }
                _ => None,
            },
        }
    }

    /// The box of a key in the type's standard GiST operator class.
    #[inline]
    pub fn box_of_key(self, key: &[u8]) -> BBox {
        match self {
            Self::Geometry => geometry::box_of_key(key),
            Self::Box | Self::Point | Self::Polygon => builtin::box_of_key(key),
            Self::Geography | Self::Trapezoid => unreachable!("we know no such operator class"),
        }
    }

    pub fn is_planar(self) -> bool {
        self != Self::Geography
    }

    /// Reads as little of a toasted value as it can, through `scratch`.
    ///
    /// # Safety
    /// `datum` must be a live value of this type.
    #[inline(always)]
    pub unsafe fn footprint(self, datum: Datum, scratch: Context) -> Footprint {
        // SAFETY: as the caller promised.
        let bbox: BBox = unsafe {
            match self {
                Self::Geometry => return geometry::footprint(Varlena::new(datum), scratch),
                Self::Geography => return geography::footprint(Varlena::new(datum), scratch),
                Self::Box => builtin::of_box(&datum.cast_mut_ptr::<pg_sys::BOX>().read_unaligned()),
                Self::Point => {
                    builtin::of_point(datum.cast_mut_ptr::<pg_sys::Point>().read_unaligned())
                }
                Self::Polygon => builtin::of_polygon(Varlena::new(datum), scratch),
                Self::Trapezoid => trapezoid::bbox(&trapezoid::read(datum)),
            }
        };
        Footprint { header: Header { srid: 0, extent: Extent::Box(bbox) }, shape_bytes: 0 }
    }
}
