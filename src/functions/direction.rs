//! `sj_direction`. Its SQL is in `sql/direction.sql`.
//!
//! Its arguments are declared `"any"`, because PostGIS's type may not exist when the extension is
//! created. They are checked at the first call instead.

use std::cell::OnceCell;
use std::ffi::CString;

use engine::geometry::direction::Direction;
use pgrx::PgSqlErrorCode::ERRCODE_DATATYPE_MISMATCH;
use pgrx::pg_sys::{self, Oid};

use super::arguments;
use crate::pg::function::{FunctionCall, Returned, sql_function};
use crate::pg::value::{OwnedValue, Value};
use crate::pg::{catalog, error};
use crate::shapes::{BoundsReader, Located, ShapeType};

pgrx::extension_sql_file!("../../sql/direction.sql", name = "direction");
sql_function!("sj_direction", sj_direction);
sql_function!("compass_direction_in", compass_direction_in);

struct Argument {
    reader: BoundsReader,
    /// For a quoted literal: the type of the other argument, which it takes as an operand would.
    parse_as: Option<Oid>,
}

struct DirectionCall {
    arguments: [Argument; 2],
    labels: [OnceCell<OwnedValue>; Direction::COUNT],
}

impl DirectionCall {
    fn new(call: FunctionCall<'_>) -> Self {
        let argument = |index: usize| {
            let parse_as = (call.argument_type(index) == pg_sys::UNKNOWNOID)
                .then(|| catalog::base_type(call.argument_type(1 - index)));
            let type_oid = parse_as.unwrap_or(call.argument_type(index));
            let shape = ShapeType::of(type_oid)
                .filter(|&it| it != ShapeType::Geography)
                .unwrap_or_else(|| {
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

    fn locate(&self, call: FunctionCall<'_>, index: usize) -> Option<Located> {
        let (Argument { reader, parse_as }, datum) =
            (&self.arguments[index], call.argument(index)?);
        let value = parse_as.map_or(datum, |type_oid| call.parse(type_oid, datum.c_string()));
        reader.read(value)
    }

    fn direction(&self, call: FunctionCall<'_>) -> Option<Value<'_>> {
        let (a, b) = (self.locate(call, 0)?, self.locate(call, 1)?);
        if let Some((a, b)) = a.srid.zip(b.srid).filter(|(a, b)| a != b) {
            error::invalid_parameter(
                format!("operation on mixed SRID geometries ({a} != {b})"),
                "Convert one with ST_Transform, or correct it with ST_SetSRID.",
            );
        }
        let direction = Direction::of(&a.bounds, &b.bounds)?;
        let parse = || OwnedValue::copy_of(call.parse(call.result_type(), &label(direction)));
        Some(self.labels[direction.index()].get_or_init(parse).value())
    }
}

fn label(direction: Direction) -> CString {
    CString::new(direction.name()).expect("a name has no NUL")
}

fn sj_direction(call: FunctionCall<'_>) -> Returned {
    call.state(|| DirectionCall::new(call)).direction(call).into()
}

/// Reads a label as people type it. Anything else gets PostgreSQL's own error.
fn compass_direction_in(call: FunctionCall<'_>) -> Returned {
    let typed = call.argument(0).expect("the function is strict").c_string();
    let is_meant = |it: &Direction| arguments::spells(&typed.to_string_lossy(), it.name());
    call.enum_in(Direction::all().find(is_meant).map(label).as_deref().unwrap_or(typed))
}
