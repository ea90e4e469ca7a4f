//! The functions that stand in for calls on a joined pair. Their SQL is in `sql/prepared.sql`.

use std::cell::RefCell;

use pgrx::PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED;
use pgrx::pg_sys;

use crate::executor::PreparedCall;
use crate::pg::error;
use crate::pg::function::{FunctionCall, Returned, sql_function};
use crate::shapes::{Overlay, PairCall};

pgrx::extension_sql_file!("../../sql/prepared.sql", name = "prepared");
sql_function!("sj_prepared", |call| answer(call, Overlay::Exact));
sql_function!("sj_fast_overlay", |call| answer(call, Overlay::Fast));

fn answer(call: FunctionCall<'_>, overlay: Overlay) -> Returned {
    let start = || RefCell::new(PreparedCall::new(&replaced(call, overlay)));
    call.state(start).borrow_mut().answer(call)
}

fn replaced(call: FunctionCall<'_>, overlay: Overlay) -> PairCall<'_> {
    // The parser gives a call the declared type, so only the planner's calls have another.
    let planned = call.expr().filter(|it| it.type_oid() != pg_sys::VOIDOID);
    planned.and_then(|it| PairCall::restore(&it.as_call()?.args, overlay)).unwrap_or_else(|| {
        error::raise(
            ERRCODE_FEATURE_NOT_SUPPORTED,
            "this function cannot be called directly",
            "Call the function of PostGIS. The planner replaces it where that helps.",
        )
    })
}
