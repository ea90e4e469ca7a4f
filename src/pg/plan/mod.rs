//! The planner's hooks, relations, paths and clauses.
//!
//! The lifetime `'p` is that of one call from the planner. No path is ever freed during one. The planner
//! shares a path among all that are built on it, so we change only copies.

mod clause;
mod custom;
mod finished;
mod foreign;
mod grouping;
mod handles;
mod hooks;
mod index;
mod inputs;
mod jit;
mod join_path;
mod naming;
mod nulling;
mod path;
mod planner;
mod rel;
mod search;
mod statistics;
mod subquery;

pub use custom::{Contents, JoinEstimate, PathKind};
pub use finished::{OurPlan, Plan, Statement};
pub use grouping::Grouping;
pub use handles::{Clause, Index, Path, Planner, Rel};
pub use hooks::{Hooks, install_hooks};
pub use search::{JoinHook, JoinSearch, JoinSite};
pub use statistics::Statistics;
pub use subquery::Subquery;
