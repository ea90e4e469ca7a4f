//! Errors of our own.

use pgrx::pg_sys::panic::ErrorReport;
use pgrx::{PgLogLevel, PgSqlErrorCode};

#[track_caller]
pub fn raise(code: PgSqlErrorCode, message: impl Into<String>, hint: impl Into<String>) -> ! {
    ErrorReport::new(code, message.into(), "spatial_join")
        .set_hint(hint.into())
        .report(PgLogLevel::ERROR);
    unreachable!("an ERROR does not return")
}

#[track_caller]
pub fn invalid_parameter(message: impl Into<String>, hint: impl Into<String>) -> ! {
    raise(PgSqlErrorCode::ERRCODE_INVALID_PARAMETER_VALUE, message, hint)
}

/// The hint of PostgreSQL's own error for a wrong enum value.
pub fn available<'a>(names: impl IntoIterator<Item = &'a str>) -> String {
    format!("Available values: {}.", names.into_iter().collect::<Vec<_>>().join(", "))
}

pub fn out_of_memory(bytes: usize) -> ! {
    raise(
        PgSqlErrorCode::ERRCODE_OUT_OF_MEMORY,
        format!("out of memory in a spatial join, on a request of {bytes} bytes"),
        "Lower work_mem, so that the join uses temporary files.",
    )
}
