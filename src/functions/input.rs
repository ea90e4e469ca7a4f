//! A `*_sql` argument: one SELECT of an integer id and a shape.

use pgrx::PgSqlErrorCode::{ERRCODE_DATATYPE_MISMATCH, ERRCODE_INVALID_PARAMETER_VALUE};
use pgrx::PgTryBuilder;
use pgrx::pg_sys::panic::CaughtError;
use pgrx::pg_sys::{self, Oid};

use super::arguments;
use crate::pg::select::{NotASelect, Select};
use crate::pg::{catalog, error};
use crate::shapes::ShapeType;

const HINT: &str = "Pass one SELECT of an integer id and a shape: a geometry, geography, box, polygon, point or trapezoid.";

pub struct Input {
    /// The argument's name, for messages.
    pub name: String,
    pub shape: ShapeType,
    pub shape_oid: Oid,
    alias: String,
    select: String,
}

impl Input {
    /// `alias` is a plain identifier, which the input has in the query.
    pub fn check(name: &str, alias: &str, sql: Option<&[u8]>) -> Self {
        let select = parse(name, &arguments::text(name, sql));
        let mismatch =
            |problem: String| -> ! { error::raise(ERRCODE_DATATYPE_MISMATCH, problem, HINT) };
        let &[id, shape_oid] = &select.column_types[..] else {
            mismatch(format!("{name} must return two columns, not {}", select.column_types.len()))
        };
        if ![pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID].contains(&catalog::base_type(id)) {
            mismatch(format!(
                "the first column of {name} must be an integer, not {}",
                catalog::type_name(id)
            ));
        }
        let Some(shape) = ShapeType::of(shape_oid) else {
            mismatch(format!(
                "the second column of {name} must be a shape, not {}",
                catalog::type_name(shape_oid)
            ))
        };
        Self {
            name: name.to_owned(),
            shape,
            shape_oid,
            alias: alias.to_owned(),
            select: select.text,
        }
    }

    /// The text is one whole statement, so it cannot reach out of the parentheses.
    pub fn item(&self) -> String {
        format!("({}\n) AS {}(id, shape)", self.select, self.alias)
    }

    pub fn id(&self) -> String {
        format!("{}.id::pg_catalog.int8", self.alias)
    }

    /// Cast from any domain, for which a user could have overloaded a function or an operator.
    pub fn shape(&self) -> String {
        format!("{}.shape::{}", self.alias, catalog::type_name(catalog::base_type(self.shape_oid)))
    }
}

fn parse(name: &str, sql: &str) -> Select {
    let name_the_argument = |caught: CaughtError| match &caught {
        // Class 42 is for mistakes in the text itself.
        CaughtError::PostgresError(report)
            if report.sql_error_code() as isize & 0xfff
                == pgrx::PgSqlErrorCode::ERRCODE_SYNTAX_ERROR_OR_ACCESS_RULE_VIOLATION as isize =>
        {
            error::raise(
                report.sql_error_code(),
                format!("{name}: {}", report.message()),
                report.hint().unwrap_or(HINT),
            )
        }
        _ => caught.rethrow(),
    };
    PgTryBuilder::new(|| Select::parse(sql))
        .catch_others(name_the_argument)
        .execute()
        .unwrap_or_else(|refusal| {
            let problem = match refusal {
                NotASelect::Statements(count) => {
                    format!("{name} must be exactly one statement, not {count}")
                }
                NotASelect::OtherCommand => format!("{name} must be a SELECT"),
                NotASelect::Writes => format!("{name} must not change or lock rows"),
            };
            error::raise(ERRCODE_INVALID_PARAMETER_VALUE, problem, HINT)
        })
}
