//! Checks of arguments that several functions have.

use engine::filter::Algorithm;
use pgrx::PgSqlErrorCode;
use pgrx::datum::DatumWithOid;

use crate::pg::cursor::Cursor;
use crate::pg::{error, select};
use crate::settings;

pub fn required<T>(name: &str, value: Option<T>) -> T {
    value.unwrap_or_else(|| {
        error::raise(
            PgSqlErrorCode::ERRCODE_NULL_VALUE_NOT_ALLOWED,
            format!("{name} must not be null"),
            format!("Pass a value for {name}."),
        )
    })
}

/// A `text` argument, taken as bytes because the database's encoding need not be UTF-8.
pub fn text(name: &str, value: Option<&[u8]>) -> String {
    select::from_server(required(name, value))
}

pub fn count(name: &str, value: Option<i64>) -> i64 {
    match required(name, value) {
        count @ 0.. => count,
        _ => error::invalid_parameter(
            format!("{name} must not be negative"),
            "Pass the number of rows that you want.",
        ),
    }
}

pub fn distance(name: &str, value: f64) -> f64 {
    if value.is_nan() || value < 0.0 {
        error::invalid_parameter(
            format!("{name} must not be negative or NaN"),
            "Pass a distance in the units of the shapes.",
        );
    }
    value
}

/// None for `auto`.
pub fn algorithm(name: &str) -> Option<Algorithm> {
    let is_named = |choice: &str| choice.eq_ignore_ascii_case(name.trim());
    let found = Algorithm::ALL.into_iter().find(|algorithm| is_named(algorithm.name()));
    if found.is_none() && !is_named("auto") {
        error::invalid_parameter(
            format!("invalid value for algorithm: \"{name}\""),
            choices(&Algorithm::ALL),
        );
    }
    found
}

/// Opens a query with its spatial joins forced onto our operator.
pub fn open_forced(sql: &str, params: &[DatumWithOid<'_>], algorithm: Option<Algorithm>) -> Cursor {
    let (cursor, applicable) = settings::demanding(algorithm, || Cursor::open(sql, params));
    // None is applicable when the planner needs no join at all, as for an input of one constant row.
    if let Some(algorithm) =
        algorithm.filter(|named| !applicable.is_empty() && !applicable.contains(named))
    {
        error::invalid_parameter(
            format!("algorithm \"{}\" does not apply to this join", algorithm.name()),
            choices(&applicable),
        );
    }
    cursor
}

fn choices(algorithms: &[Algorithm]) -> String {
    let listed = Algorithm::ALL.into_iter().filter(|algorithm| algorithms.contains(algorithm));
    error::available(std::iter::once("auto").chain(listed.map(Algorithm::name)))
}
