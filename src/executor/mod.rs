//! The plan nodes at run time.
//!
//! `join` is the custom scan, and starts one `method` for each scan: `pairs` or `nearest`. A method
//! has an `input` make records of each child's rows, and tests the engine's candidates.

mod counters;
mod explain;
mod indexed;
mod input;
mod join;
mod method;
mod nearest;
mod pairs;
mod recheck;
mod shape_cache;
mod shared;
mod source;
mod srid;
mod tester;

pub fn register() {
    crate::pg::exec::register::<join::JoinNode>();
}
