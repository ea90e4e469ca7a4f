//! Checks of arguments that several functions have.

use engine::algorithms::Algorithm;
use pgrx::PgSqlErrorCode;

use crate::pg::cursor::{QueryCursor, QueryParameter};
use crate::pg::error;
use crate::pg::set::Set;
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

/// The text without the spaces and byte-order marks that editors and spreadsheets put around it.
pub fn trimmed(text: &str) -> &str {
    text.trim_matches(|character: char| character.is_whitespace() || character == '\u{feff}')
}

/// Whether someone who typed this means that name, whatever the letter case and the separators.
pub fn spells(typed: &str, name: &str) -> bool {
    let letters = |text: &str| text.replace(['_', '-', ' '], "").to_ascii_lowercase();
    letters(trimmed(typed)) == letters(name)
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
    let found = Algorithm::ALL.into_iter().find(|algorithm| spells(name, algorithm.name()));
    if found.is_none() && !spells(name, "auto") {
        error::invalid_parameter(
            format!("invalid value for algorithm: \"{name}\""),
            choices(&Algorithm::ALL),
        );
    }
    found
}

/// Opens a query with its spatial joins forced onto our operator.
pub fn open_forced(
    set: &Set,
    sql: &str,
    parameters: &[QueryParameter],
    algorithm: Option<Algorithm>,
) -> QueryCursor {
    let (cursor, applicable) = settings::demanding(algorithm, || set.open(sql, parameters));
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
