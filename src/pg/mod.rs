//! Small wrappers around PostgreSQL's C interface.
//!
//! Handles such as `Expr` and `Rel` are pointers to nodes that the server owns. Making one is
//! unsafe; it promises that the node outlives the handle, which holds for everything that a
//! planner or executor callback is given.

pub mod activity;
pub mod allocator;
pub mod buffer;
pub mod call;
pub mod catalog;
pub mod computed;
pub mod context;
pub mod cursor;
pub mod error;
pub mod exec;
pub mod explain;
pub mod expr;
pub mod function;
pub mod guard;
pub mod guc;
#[cfg(debug_assertions)]
pub mod injection;
pub mod list;
pub mod nulling;
pub mod parallel;
pub mod plan;
mod rewrite;
pub mod select;
pub mod set;
pub mod shared;
pub mod sort;
pub mod statistics;
pub mod subquery;
pub mod value;
pub mod varlena;
pub mod version;
