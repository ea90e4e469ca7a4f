//! The functions that stand in for calls on shapes. Their SQL is in `sql/prepared.sql`.

use std::cell::RefCell;

use pgrx::PgSqlErrorCode::{ERRCODE_DATATYPE_MISMATCH, ERRCODE_FEATURE_NOT_SUPPORTED};
use pgrx::pg_sys;

use crate::executor::{MemoizedCall, PreparedCall, union};
use crate::pg::aggregate::AggregateCall;
use crate::pg::error;
use crate::pg::function::{FunctionCall, Returned, sql_function};
use crate::shapes::ShapeType;

pgrx::extension_sql_file!("../../sql/prepared.sql", name = "prepared");
sql_function!("sj_prepared", sj_prepared);
sql_function!("sj_fast_overlay", sj_prepared);
sql_function!("sj_memoized", sj_memoized);
sql_function!("sj_fast_unary_union", |call| union::of_members(planned(call)));
sql_function!("sj_fast_union_add", sj_fast_union_add);
sql_function!("sj_fast_union_combine", |call| union::combine(AggregateCall::new(call)));
sql_function!("sj_fast_union_serialize", |call| union::serialize(AggregateCall::new(call)));
sql_function!("sj_fast_union_deserialize", |call| AggregateCall::new(call).deserialized());
sql_function!("sj_fast_union_finish", |call| union::finish(AggregateCall::new(call)));

fn sj_prepared(call: FunctionCall<'_>) -> Returned {
    call.state(|| RefCell::new(PreparedCall::new(planned(call)))).borrow_mut().answer(call)
}

fn sj_memoized(call: FunctionCall<'_>) -> Returned {
    call.state(|| RefCell::new(MemoizedCall::new(planned(call)))).borrow_mut().answer(call)
}

fn sj_fast_union_add(call: FunctionCall<'_>) -> Returned {
    if call.argument(0).is_none()
        && ShapeType::of(call.argument_type(1)) != Some(ShapeType::Geometry)
    {
        error::raise(
            ERRCODE_DATATYPE_MISMATCH,
            "sj_fast_union takes only geometries",
            "Call ST_Union. The planner replaces it where that helps.",
        )
    }
    union::add(AggregateCall::new(call))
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
