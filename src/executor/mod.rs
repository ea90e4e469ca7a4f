//! The plan nodes at run time.
//!
//! `join` is the join node. It runs stock's join under a `meter` until `prices` say that ours pays, and
//! then starts a `method`: `pairs`, `nearest` or `multiway`. A method has an `input` make records of each
//! child's rows for the engine, and has a `tester` decide the candidates that come back.
//!
//! `lookup` is the scan under rescans, which answers the same questions for one outer row at a time.
//! `calls` answers single calls of PostGIS, wherever in the plan those are. All three take their shapes
//! from the `shape_store`. What they cannot settle goes to PostGIS, in the way that `asking` chooses.

mod asking;
mod calibration;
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
mod shape_store;
mod shared;
mod source;
mod srid;
mod tester;

pub use calls::{MemoizedCall, PreparedCall, union};

pub fn register() {
    crate::pg::exec::register::<join::JoinNode>();
    crate::pg::exec::register::<lookup::LookupNode>();
    crate::pg::exec::install_run_hook::<join::JoinNode>();
}
