//! PostGIS geographies: their boxes, the cast to them, and the spheroid of each SRID.

use std::cell::{Cell, OnceCell, RefCell};

use engine::geometry::globe::Spheroid;
use engine::geometry::shape::{HEADER_BYTES, Header, build, geography};
use pgrx::pg_sys::{self, Oid};
use rustc_hash::FxHashMap;

use crate::pg::call::Function;
use crate::pg::value::{OwnedValue, Value};
use crate::pg::varlena::Varlena;

pub(super) fn footprint(value: Varlena<'_>) -> (Option<Header>, usize) {
    if let Some(bytes) = value.plain() {
        return (geography::header(bytes), 0);
    }
    let header = value.with_prefix(HEADER_BYTES, geography::header_from_prefix);
    (header.or_else(|| value.with_contents(geography::header)), value.len())
}

pub fn point(srid: i32, longitude: f64, latitude: f64) -> OwnedValue {
    let mut point = build::geometry(&[(longitude, latitude).into()]);
    geography::cast_in_place(&mut point, srid);
    OwnedValue::shape(&point)
}

/// The cast of a point to geography, without the cost of PostGIS's parsing and checks.
pub struct PointCast {
    /// A geometry's SRID that PostGIS has accepted, and the SRID that it gave the geography.
    accepted: Option<(i32, i32)>,
    /// The SRID of the last point that was left to PostGIS.
    asked: Option<i32>,
    result: OwnedValue,
}

impl PointCast {
    pub fn new() -> Self {
        Self { accepted: None, asked: None, result: OwnedValue::shape(&[]) }
    }

    /// Gives None unless the result is certain. The caller then shows PostGIS's to `learn`.
    pub fn apply(&mut self, geometry: Value<'_>) -> Option<Value<'_>> {
        let bytes = geometry.varlena().plain();
        self.asked = bytes.and_then(geography::srid_if_castable);
        let (_, new_srid) = self.accepted.filter(|&(known, _)| Some(known) == self.asked)?;
        geography::cast_in_place(self.result.set_contents(bytes?), new_srid);
        Some(self.result.value())
    }

    pub fn learn(&mut self, result: Value<'_>) {
        let header = result.varlena().plain().and_then(geography::header);
        self.accepted = self.asked.take().zip(header.map(|it| it.srid)).or(self.accepted);
    }
}

/// The spheroid of each SRID. Only PostGIS knows it, so we have PostGIS measure it.
pub struct Spheroids {
    type_oid: Oid,
    st_distance: OnceCell<Function>,
    latest: Cell<Option<(i32, Option<Spheroid>)>>,
    all: RefCell<FxHashMap<i32, Option<Spheroid>>>,
}

impl Spheroids {
    /// `type_oid` is that of `geography`.
    pub fn new(type_oid: Oid) -> Self {
        let (st_distance, latest, all) = Default::default();
        Self { type_oid, st_distance, latest, all }
    }

    pub fn get(&self, srid: i32) -> Option<Spheroid> {
        match self.latest.get() {
            Some((latest, spheroid)) if latest == srid => spheroid,
            _ => self.look_up(srid),
        }
    }

    #[cold]
    fn look_up(&self, srid: i32) -> Option<Spheroid> {
        let spheroid = *self.all.borrow_mut().entry(srid).or_insert_with(|| self.measure(srid));
        self.latest.set(Some((srid, spheroid)));
        spheroid
    }

    /// Measures a quarter of the equator, on the spheroid and on its sphere.
    fn measure(&self, srid: i32) -> Option<Spheroid> {
        let types = [self.type_oid, self.type_oid, pg_sys::BOOLOID];
        let function =
            self.st_distance.get_or_init(|| Function::beside_type(c"st_distance", &types));
        let [from, to] = [0.0, 90.0].map(|longitude| point(srid, longitude, 0.0));
        let radius = |use_spheroid: bool| {
            let arguments = [from.value(), to.value(), use_spheroid.into()];
            function.call(&arguments, |quarter| quarter.float8() / std::f64::consts::FRAC_PI_2)
        };
        Spheroid::from_radii(radius(true)?, radius(false)?)
    }
}
