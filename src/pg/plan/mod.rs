//! The planner's hooks, relations, paths and clauses.
//!
//! The lifetime `'p` is that of one call from the planner. No path is ever freed during one.

mod clause;
mod custom;
mod finished;
mod foreign;
mod handles;
mod hooks;
mod index;
mod jit;
mod nulling;
mod path;
mod planner;
mod rel;
mod search;
mod statistics;
mod subquery;

pub use custom::{Cost, CustomPath, PathKind};
pub use finished::{OurPlan, Plan, Statement};
pub use handles::{Clause, Index, Path, Planner, Rel};
pub use hooks::{Hooks, install_hooks};
pub use jit::note_replaced_joins;
pub use search::{JoinHook, JoinSearch, JoinSite};
pub use statistics::Statistics;
pub use subquery::Subquery;
