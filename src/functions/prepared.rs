//! The functions that stand in for calls on shapes. Their SQL is in `sql/prepared.sql`.

use std::cell::RefCell;

use pgrx::PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED;
use pgrx::pg_sys;

use crate::executor::{MemoizedCall, PreparedCall};
use crate::pg::error;
use crate::pg::function::{FunctionCall, Returned, sql_function};

pgrx::extension_sql_file!("../../sql/prepared.sql", name = "prepared");
sql_function!("sj_prepared", sj_prepared);
sql_function!("sj_fast_overlay", sj_prepared);
sql_function!("sj_memoized", sj_memoized);

fn sj_prepared(call: FunctionCall<'_>) -> Returned {
    call.state(|| RefCell::new(PreparedCall::new(planned(call)))).borrow_mut().answer(call)
}

fn sj_memoized(call: FunctionCall<'_>) -> Returned {
    call.state(|| RefCell::new(MemoizedCall::new(planned(call)))).borrow_mut().answer(call)
}

/// The parser gives a call the declared type, so only the planner's calls have another.
fn planned(call: FunctionCall<'_>) -> FunctionCall<'_> {
    if call.result_type() == pg_sys::VOIDOID {
        error::raise(
            ERRCODE_FEATURE_NOT_SUPPORTED,
            "this function cannot be called directly",
            "Call the function of PostGIS. The planner replaces it where that helps.",
        )
    }
    call
}
