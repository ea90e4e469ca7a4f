//! The plan nodes at run time.
//!
//! `join` is the join node. It runs stock's join under a `meter` until `prices` say that ours pays,
//! and then starts a `method`: `pairs`, `nearest` or `multiway`. A method has an `input` make records of each child's rows, and tests the engine's
//! candidates. `lookup` is the scan under rescans, and answers the first two for one outer row at a time.
//! `calls` answers the further calls on their pairs, wherever in the plan those are. What none of
//! them can settle goes to PostGIS, in the way that `asking` chooses.

mod asking;
mod calls;
mod counters;
mod deadline;
mod deferral;
mod explain;
mod indexed;
mod input;
mod join;
mod keys;
mod lookup;
mod meter;
mod method;
mod multiway;
mod nearest;
mod pairs;
mod plain_rows;
mod prices;
mod recheck;
mod semi_join;
mod shape_cache;
mod shared;
mod source;
mod srid;
mod tester;

pub use calls::PreparedCall;

pub fn register() {
    crate::pg::exec::register::<join::JoinNode>();
    crate::pg::exec::register::<lookup::LookupNode>();
    crate::pg::exec::install_run_hook::<join::JoinNode>();
}
