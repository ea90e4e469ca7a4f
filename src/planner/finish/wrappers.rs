//! Calling the C function behind one of our SQL wrappers, where the wrapper is in a select list.
//!
//! There it is not inlined, and PostgreSQL starts an SQL function's set anew after `ROLLBACK TO`.
//! A cursor would then repeat its rows.

use std::ffi::CStr;

use pgrx::pg_sys::NodeTag;

use crate::pg::catalog;
use crate::pg::expr::{Call, Expr};
use crate::pg::plan::{Plan, Statement};

/// Each wrapper, its number of arguments, and the function that has the same arguments and result.
const WRAPPED: [(&str, usize, &CStr); 4] = [
    ("sj_join", 5, c"sj_join_rows"),
    ("sj_nearest", 4, c"sj_nearest_rows"),
    ("sj_star_join", 3, c"sj_star_rows"),
    ("sj_star_join", 5, c"sj_star_tree_rows"),
];

pub fn bypass_in(statement: Statement<'_>) {
    statement.plans().flatten().for_each(visit);
}

fn visit(plan: Plan<'_>) {
    if plan.type_ == NodeTag::T_ProjectSet {
        plan.substitute(&mut bypassed);
    }
    plan.children().into_iter().for_each(visit);
}

fn bypassed(expr: Expr<'_>) -> Option<Expr<'_>> {
    let Call { function: wrapper, args } = expr.as_call()?;
    let identity = catalog::function_identity(wrapper)?;
    let (.., name) =
        WRAPPED.iter().find(|it| identity.is("spatial_join", it.0) && args.len() == it.1)?;
    // A call that the user may not make must stay, for the executor to refuse it.
    expr.calling(catalog::own_function(name).filter(|_| catalog::may_execute(wrapper))?)
}
