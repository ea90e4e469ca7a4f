//! The partner in a call whose only purpose is to put the other argument into PostGIS's cache.

use engine::geometry::BBox;
use engine::geometry::shape::{self, Extent};
use geo_types::Coord;

use crate::pg::value::OwnedValue;
use crate::shapes::geography;

const BOX_FLAG: u8 = 0x04;

#[derive(Clone, Copy)]
pub enum Decoy {
    /// It claims the box of the shape to be cached, so that PostGIS goes on to its cache.
    Geometry {
        srid: [u8; 3],
        bbox: BBox,
        place: DecoyPlace,
    },
    Geography {
        srid: i32,
    },
}

/// Where a decoy really lies. Far away, it keeps GEOS from comparing any edges.
#[derive(Clone, Copy)]
pub enum DecoyPlace {
    /// A point, for which PostGIS keeps another index of a polygon than for a line.
    FarPoint,
    FarLine,
    At(Coord),
    /// A point in a collection, which PostGIS hands to GEOS rather than locating it by itself.
    CollectedAt(Coord),
}

impl Decoy {
    /// There is none if `cached` has no sound box.
    pub fn for_geometry(cached: &[u8], place: DecoyPlace) -> Option<Self> {
        let Extent::Box(bbox) = shape::header(cached)?.extent else { return None };
        Some(Self::Geometry { srid: *cached.first_chunk()?, bbox, place })
    }

    /// Decoys with different numbers differ, apart from those at a given place.
    pub fn build(self, number: u32) -> OwnedValue {
        let (srid, bbox, place) = match self {
            Self::Geometry { srid, bbox, place } => (srid, bbox, place),
            Self::Geography { srid } => {
                return geography::point(srid, f64::from(number) * 1e-8, 0.5);
            }
        };
        let far = [1e39, 2e39].map(|x| Coord { x, y: number.into() });
        let mut bytes = match place {
            DecoyPlace::FarPoint => shape::build::geometry(&far[1..]),
            DecoyPlace::FarLine => shape::build::geometry(&far),
            DecoyPlace::At(place) => shape::build::geometry(&[place]),
            DecoyPlace::CollectedAt(place) => shape::build::collected_point(place),
        };
        bytes[..3].copy_from_slice(&srid);
        bytes[3] |= BOX_FLAG;
        bytes.splice(
            4..4,
            [bbox.xmin, bbox.xmax, bbox.ymin, bbox.ymax].map(f32::to_ne_bytes).concat(),
        );
        OwnedValue::shape(&bytes)
    }
}
