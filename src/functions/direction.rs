//! `sj_direction`. Its SQL is in `sql/direction.sql`.
//!
//! Its arguments are declared `"any"`, because PostGIS's type may not exist when the extension is
//! created. They are checked at the first call instead.

use std::cell::OnceCell;
use std::ffi::{CStr, CString};

use engine::direction::Direction;
use pgrx::PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH;
use pgrx::pg_sys::{self, Datum, Oid};

use crate::pg::context::Context;
use crate::pg::function::{self, Invocation};
use crate::pg::{catalog, error, guard};
use crate::shapes::{BoundsReader, Located, ShapeType};

pgrx::extension_sql_file!("../../sql/direction.sql", name = "direction");

struct Argument {
    reader: BoundsReader,
    /// For a quoted literal: the type of the other argument, which it takes as an operand would.
    parse_as: Option<Oid>,
}

struct CallSite {
    arguments: [Argument; 2],
    labels: [OnceCell<Datum>; Direction::COUNT],
}

impl CallSite {
    fn new(call: Invocation) -> Self {
        let argument = |index: usize| {
            let parse_as = (call.argument_type(index) == pg_sys::UNKNOWNOID)
                .then(|| catalog::base_type(call.argument_type(1 - index)));
            let type_oid = parse_as.unwrap_or(call.argument_type(index));
            let shape =
                ShapeType::of(type_oid).filter(|shape| shape.is_planar()).unwrap_or_else(|| {
                    error::raise(
                        ERRCODE_DATATYPE_MISMATCH,
                        format!("sj_direction takes shapes, not {}", catalog::type_name(type_oid)),
                        "Cast the argument to geometry, box, polygon, point or trapezoid.",
                    )
                });
            Argument { reader: BoundsReader::new(shape, type_oid), parse_as }
        };
        Self { arguments: [0, 1].map(argument), labels: Default::default() }
    }

    fn locate(&self, call: Invocation, index: usize) -> Option<Located> {
        let (Argument { reader, parse_as }, datum) = (&self.arguments[index], call.argument(index));
        // SAFETY: the argument is not null, and has the type that `new` found. A literal is a C string.
        unsafe {
            let parse = |type_oid| function::parse(type_oid, CStr::from_ptr(datum.cast_mut_ptr()));
            reader.read(parse_as.map_or(datum, parse), Context::current())
        }
    }

    fn direction(&self, call: Invocation) -> Option<Datum> {
        let (a, b) = (self.locate(call, 0)?, self.locate(call, 1)?);
        if let Some((a, b)) = a.srid.zip(b.srid).filter(|(a, b)| a != b) {
            error::invalid_parameter(
                format!("operation on mixed SRID geometries ({a} != {b})"),
                "Convert one with ST_Transform, or correct it with ST_SetSRID.",
            );
        }
        let direction = Direction::of(&a.bounds, &b.bounds)?;
        Some(*self.labels[direction.index()].get_or_init(|| {
            let label = CString::new(direction.name()).expect("a name has no NUL");
            function::parse(call.result_type(), &label)
        }))
    }
}

#[unsafe(no_mangle)]
unsafe extern "C-unwind" fn sj_direction(info: pg_sys::FunctionCallInfo) -> Datum {
    // SAFETY: the server passes the call in progress, and the state is always a `CallSite`.
    guard::callback(|| unsafe {
        let call = Invocation::new(info);
        call.returning(call.state(|| CallSite::new(call)).direction(call))
    })
}

#[unsafe(no_mangle)]
extern "C" fn pg_finfo_sj_direction() -> &'static pg_sys::Pg_finfo_record {
    &pg_sys::Pg_finfo_record { api_version: 1 }
}
