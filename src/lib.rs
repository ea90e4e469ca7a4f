//! A spatial join operator for PostgreSQL.
//!
//! `planner` offers a custom path for each join on a spatial clause, and `executor` runs it on the
//! `engine` crate. The SQL `functions` plan queries through the same path. `shapes` knows the types
//! and the predicates, and `pg` wraps every raw call into the server.

mod executor;
mod functions;
mod pg;
mod planner;
mod progress;
mod settings;
mod shapes;
mod spec;

use pgrx::prelude::*;

pgrx::pg_module_magic!(name, version);

extension_sql_file!("../sql/welcome.sql", finalize);

#[cfg(any(test, feature = "pg_test"))]
include!("../pg_test/mod.rs");

#[pg_guard]
pub extern "C-unwind" fn _PG_init() {
    pg::guard::keep_backtraces_for_bugs();
    pg::catalog::watch_for_changes();
    settings::define();
    executor::register();
    planner::install_hooks();
}
