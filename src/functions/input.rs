//! A `*_sql` argument: one SELECT of a whole-number id and a shape.

use pgrx::PgSqlErrorCode::{
    ERRCODE_DATATYPE_MISMATCH, ERRCODE_INVALID_PARAMETER_VALUE, ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
};
use pgrx::pg_sys::{self, Oid};

use super::arguments;
use crate::pg::cursor::Field;
use crate::pg::select::{NotASelect, Select};
use crate::pg::{catalog, error};
use crate::shapes::ShapeType;

const HINT: &str = "Pass one SELECT of an integer id and a shape: a geometry, geography, box, polygon, point or trapezoid.";
const ID_TYPES: [Oid; 4] = [pg_sys::INT2OID, pg_sys::INT4OID, pg_sys::INT8OID, pg_sys::NUMERICOID];

pub struct InputQuery {
    /// The argument's name, for messages.
    pub name: String,
    pub shape: ShapeType,
    pub shape_oid: Oid,
    pub alias: String,
    id_oid: Oid,
    select: String,
}

impl InputQuery {
    /// `alias` is a plain identifier, which the input has in the query.
    pub fn check(name: &str, alias: &str, sql: Option<String>) -> Self {
        let select = parse(name, arguments::trimmed(&arguments::required(name, sql)), HINT);
        let mismatch =
            |problem: String| -> ! { error::raise(ERRCODE_DATATYPE_MISMATCH, problem, HINT) };
        let &[id_oid, shape_oid] = &select.column_types[..] else {
            mismatch(format!("{name} must return two columns, not {}", select.column_types.len()))
        };
        let Some(shape) = ShapeType::of(shape_oid) else {
            let found = catalog::type_name(shape_oid);
            mismatch(format!("the second column of {name} must be a shape, not {found}"))
        };
        let (name, alias) = (name.to_owned(), alias.to_owned());
        Self { name, shape, shape_oid, id_oid, alias, select: select.text }
    }

    /// Refuses ids that are no whole numbers. `plain_join` is the query to write for those.
    pub fn check_ids<'a>(inputs: impl IntoIterator<Item = &'a Self>, plain_join: &str) {
        let is_refused = |input: &&Self| !ID_TYPES.contains(&catalog::base_type(input.id_oid));
        if let Some(Self { name, id_oid, .. }) = inputs.into_iter().find(is_refused) {
            let found = catalog::type_name(*id_oid);
            error::raise(
                ERRCODE_DATATYPE_MISMATCH,
                format!("the first column of {name} must be an integer, not {found}"),
                format!("A plain join takes ids of any type, and is as fast: {plain_join}"),
            );
        }
    }

    /// The text is one whole statement, so it cannot reach out of the parentheses.
    pub fn item(&self) -> String {
        let end_of_comment = if self.select.contains("--") { "\n" } else { "" };
        format!("({}{end_of_comment}) AS {}(id, shape)", self.select, self.alias)
    }

    /// A cast would round a `numeric`, so `whole_id` converts it. A column without a cast needs no projection.
    pub fn id(&self) -> String {
        if matches!(self.id_oid, pg_sys::INT4OID | pg_sys::INT8OID) {
            return format!("{}.id", self.alias);
        }
        let is_numeric = catalog::base_type(self.id_oid) == pg_sys::NUMERICOID;
        format!("{}.id::pg_catalog.{}", self.alias, if is_numeric { "numeric" } else { "int8" })
    }

    /// Cast from any domain, for which a user could have overloaded a function or an operator.
    pub fn shape(&self) -> String {
        format!("{}.shape::{}", self.alias, catalog::type_name(catalog::base_type(self.shape_oid)))
    }
}

/// The id in a column that `InputQuery::id` made.
pub fn whole_id(field: Field) -> Option<i64> {
    match field {
        Field::Integer(id) => Some(id),
        Field::Numeric(text) => {
            let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
            let id = whole.parse().ok().filter(|_| fraction.bytes().all(|digit| digit == b'0'));
            Some(id.unwrap_or_else(|| {
                error::raise(
                    ERRCODE_NUMERIC_VALUE_OUT_OF_RANGE,
                    format!("id {text} is not a whole number in the range of bigint"),
                    "Write the join in plain SQL, which takes ids of any type.",
                )
            }))
        }
        Field::Null | Field::Float8(_) => None,
    }
}

pub fn parse(name: &str, sql: &str, hint: &str) -> Select {
    Select::parse(sql, name, hint).unwrap_or_else(|refusal| {
        let problem = match refusal {
            NotASelect::Statements(count) => {
                format!("{name} must be exactly one statement, not {count}")
            }
            NotASelect::OtherCommand => format!("{name} must be a SELECT"),
            NotASelect::Writes => format!("{name} must not change or lock rows"),
        };
        error::raise(ERRCODE_INVALID_PARAMETER_VALUE, problem, hint)
    })
}
