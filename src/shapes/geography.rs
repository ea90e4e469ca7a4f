//! PostGIS geographies: their conditions, their boxes, and the spheroid of each SRID.

use std::cell::{Cell, RefCell};

use engine::bbox::BBox;
use engine::globe::{self, Spheroid};
use engine::refine::Verdict;
use engine::shape::geography::{self, MOST_POINT_BYTES};
use engine::shape::{Extent, HEADER_BYTES, Header, build};
use pgrx::pg_sys::{self, Datum, Oid};
use pgrx::{FromDatum, IntoDatum};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

use super::{Footprint, ShapeType};
use crate::pg::catalog;
use crate::pg::context::Context;
use crate::pg::expr::Expr;
use crate::pg::varlena::Varlena;

/// A condition on two geographies. Each has a distance, which is 0 unless the user gives one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Geodetic {
    DWithin(Surface),
    /// `ST_Distance(a, b)` below or up to a limit.
    Distance(Surface),
    Intersects,
    /// `ST_Covers` or `ST_CoveredBy`.
    Covers,
}

/// What `use_spheroid` selects.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Surface {
    Spheroid,
    Sphere,
    /// It is not a constant.
    Unknown,
}

impl Surface {
    pub fn of(use_spheroid: Expr) -> Self {
        use_spheroid
            .as_bool()
            .map_or(Self::Unknown, |it| if it { Self::Spheroid } else { Self::Sphere })
    }
}

#[inline]
pub fn footprint(value: Varlena<'_>, scratch: Context) -> Footprint {
    let (header, shape_bytes) = match value.plain() {
        Some(bytes) => (geography::header(bytes), 0),
        None => (
            geography::header_from_prefix(&value.prefix(HEADER_BYTES, scratch))
                .or_else(|| geography::header(&value.detoast(scratch))),
            value.len(),
        ),
    };
    Footprint { header: header.unwrap_or(Header { srid: 0, extent: Extent::Unknown }), shape_bytes }
}

/// The geometry in `geometry::geography`.
pub fn uncast(key: Expr) -> Option<Expr> {
    let call = key.as_call()?;
    let &[geometry] = &call.args[..] else { return None };
    let is_cast = catalog::function_name(call.function)? == "geography"
        && catalog::extension_of_function(call.function)? == "postgis"
        && ShapeType::of(geometry.type_oid())? == ShapeType::Geometry;
    is_cast.then_some(geometry)
}

/// The cast of a point to geography, without the cost of PostGIS's parsing and checks.
#[derive(Default)]
pub struct PointCast {
    /// A geometry's SRID that PostGIS has accepted, and the SRID that it gave the geography.
    accepted: Cell<Option<(i32, i32)>>,
    result: Cell<[u64; (pg_sys::VARHDRSZ + MOST_POINT_BYTES).div_ceil(8)]>,
}

impl PointCast {
    /// Calls `by_postgis` unless the result is certain. The result is good until the next call.
    #[inline]
    pub fn apply(
        &self,
        geometry: Varlena<'_>,
        by_postgis: impl FnOnce() -> Option<Datum>,
    ) -> Option<Datum> {
        let point = geometry.plain().and_then(|it| Some((it, geography::srid_if_castable(it)?)));
        let Some((bytes, srid)) = point else { return by_postgis() };
        let Some((_, new_srid)) = self.accepted.get().filter(|&(known, _)| known == srid) else {
            let result = by_postgis()?;
            // SAFETY: the cast returns a geography.
            let header = unsafe { Varlena::new(result) }.plain().and_then(geography::header);
            self.accepted.set(header.map(|header| (srid, header.srid)));
            return Some(result);
        };
        let result = self.result.as_ptr();
        // SAFETY: the buffer holds a header and any castable point, and the last result is dead.
        unsafe {
            let contents = &mut bytemuck::bytes_of_mut(&mut *result)[pg_sys::VARHDRSZ..];
            contents[..bytes.len()].copy_from_slice(bytes);
            geography::cast_in_place(contents, new_srid);
            pgrx::set_varsize_4b(result.cast(), (pg_sys::VARHDRSZ + bytes.len()) as i32);
        }
        Some(result.into())
    }
}

/// The spheroid of each SRID. Only PostGIS knows it, so we have PostGIS measure it.
pub struct Spheroids {
    st_distance: Option<Oid>,
    latest: Cell<Option<(i32, Option<Spheroid>)>>,
    all: RefCell<FxHashMap<i32, Option<Spheroid>>>,
}

impl Spheroids {
    pub fn new(geography_type: Oid) -> Self {
        let geography = catalog::base_type(geography_type);
        let arguments = [geography, geography, pg_sys::BOOLOID];
        Self {
            st_distance: catalog::function_beside_type(c"st_distance", geography, &arguments),
            latest: Cell::new(None),
            all: RefCell::default(),
        }
    }

    #[inline]
    pub fn get(&self, srid: i32, scratch: Context) -> Option<Spheroid> {
        match self.latest.get() {
            Some((latest, spheroid)) if latest == srid => spheroid,
            _ => self.look_up(srid, scratch),
        }
    }

    #[cold]
    fn look_up(&self, srid: i32, scratch: Context) -> Option<Spheroid> {
        let measure = || scratch.run(|| self.measure(srid));
        let spheroid = *self.all.borrow_mut().entry(srid).or_insert_with(measure);
        self.latest.set(Some((srid, spheroid)));
        spheroid
    }

    /// By a quarter of the equator, on the spheroid and on its sphere.
    fn measure(&self, srid: i32) -> Option<Spheroid> {
        let [from, to] = [0.0, 90.0].map(|longitude| {
            let mut point = build::geometry(&[(longitude, 0.0).into()]);
            geography::cast_in_place(&mut point, srid);
            point.into_datum()
        });
        // SAFETY: the function takes two geographies and a boolean, and returns a float8.
        let radius = |use_spheroid: bool| unsafe {
            let (function, collation) = (self.st_distance?, Oid::INVALID);
            let quarter =
                pg_sys::OidFunctionCall3Coll(function, collation, from?, to?, use_spheroid.into());
            Some(f64::from_datum(quarter, false)? / std::f64::consts::FRAC_PI_2)
        };
        Spheroid::from_radii(radius(true)?, radius(false)?)
    }
}

impl Geodetic {
    /// The box of a shape on the side that has the distance.
    pub fn reach(
        self,
        bbox: BBox,
        distance: f64,
        spheroid: impl FnOnce() -> Option<Spheroid>,
    ) -> BBox {
        if bbox.is_empty() || bbox == BBox::EVERYWHERE {
            return bbox;
        }
        // To a comparison, NaN is greater than every number.
        if distance.is_nan() {
            return if matches!(self, Self::DWithin(_)) { BBox::EMPTY } else { BBox::EVERYWHERE };
        }
        let angle =
            if distance > 0.0 { spheroid().map(|it| it.angle(distance)) } else { Some(0.0) };
        angle.map_or(BBox::EVERYWHERE, |angle| globe::expanded(&bbox, angle))
    }

    /// Settles a pair of points of one SRID. None for every other pair.
    #[inline]
    pub fn test(
        self,
        [a, b]: [&[u8]; 2],
        limit: f64,
        spheroid: impl FnOnce() -> Option<Spheroid>,
    ) -> Option<Verdict> {
        let (a, b) = (geography::point(a)?, geography::point(b)?);
        let holds = match self {
            Self::DWithin(Surface::Unknown) | Self::Distance(Surface::Unknown) => return None,
            Self::DWithin(Surface::Sphere) | Self::Distance(Surface::Sphere) => {
                spheroid()?.sphere().within(a, b, limit)?
            }
            Self::Intersects if a == b => true,
            _ => spheroid()?.within(a, b, limit)?,
        };
        Some(if holds { Verdict::Yes } else { Verdict::No })
    }
}
