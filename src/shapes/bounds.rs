//! Exact bounding boxes, in double precision.

use std::cell::OnceCell;

use engine::shape::{self, Bounds, Extent};
use pgrx::pg_sys::{Datum, Oid};

use super::ShapeType;
use crate::pg::call::Function;
use crate::pg::context::Context;
use crate::pg::varlena::Varlena;

#[derive(Clone, Copy)]
pub struct Located {
    pub bounds: Bounds,
    /// Of a geometry.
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

    /// None for an EMPTY value, and for one with a bound that is NaN.
    ///
    /// # Safety
    /// `datum` must be a live value of the type.
    #[inline]
    pub unsafe fn read(&self, datum: Datum, scratch: Context) -> Option<Located> {
        // SAFETY: as the caller promised.
        let located = unsafe {
            let plain = |bounds| Located { bounds, srid: None };
            match self.shape {
                ShapeType::Geometry => self.of_geometry(datum, scratch)?,
                ShapeType::Geography => unreachable!("a geography has no bounds in the plane"),
                ShapeType::Box => plain(of_box(datum.cast_mut_ptr::<[f64; 4]>().read_unaligned())),
                ShapeType::Point => {
                    plain(Bounds::at(datum.cast_mut_ptr::<[f64; 2]>().read_unaligned().into()))
                }
                ShapeType::Trapezoid => plain(super::trapezoid::read(datum).bounds()),
                ShapeType::Polygon => {
                    plain(of_box(super::builtin::polygon_box(Varlena::new(datum), scratch)))
                }
            }
        };
        let Bounds { min, max } = located.bounds;
        (min.x <= max.x && min.y <= max.y).then_some(located)
    }

    /// # Safety
    /// `datum` must be a live geometry.
    #[inline]
    unsafe fn of_geometry(&self, datum: Datum, scratch: Context) -> Option<Located> {
        let read = |bytes: &[u8]| {
            let header = shape::header(bytes);
            if header.is_some_and(|header| header.extent == Extent::Empty) {
                return None;
            }
            // SAFETY: as the caller promised.
            let ask_postgis = || unsafe { self.by_postgis(datum, scratch) };
            let bounds = shape::vertex_bounds(bytes).or_else(ask_postgis)?;
            Some(Located { bounds, srid: header.map(|header| header.srid) })
        };
        // SAFETY: as the caller promised.
        let geometry = unsafe { Varlena::new(datum) };
        geometry.plain().map_or_else(|| read(&geometry.detoast(scratch)), read)
    }

    /// # Safety
    /// `datum` must be a live geometry.
    #[cold]
    unsafe fn by_postgis(&self, datum: Datum, scratch: Context) -> Option<Bounds> {
        let box3d = self.box3d.get_or_init(|| Function::beside_type(c"box3d", self.type_oid));
        // SAFETY: the function takes a geometry, and a BOX3D starts with its two corners.
        let [xmin, ymin, _, xmax, ymax] =
            unsafe { scratch.run(|| box3d.call(datum))?.cast_mut_ptr::<[f64; 5]>().read() };
        Some(of_box([xmax, ymax, xmin, ymin]))
    }
}

/// In the order of PostgreSQL's `BOX`.
fn of_box([xmax, ymax, xmin, ymin]: [f64; 4]) -> Bounds {
    Bounds { min: [xmin, ymin].into(), max: [xmax, ymax].into() }
}
