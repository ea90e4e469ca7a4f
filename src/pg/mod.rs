//! Small wrappers around PostgreSQL's C interface, which hold all of the extension's unsafe code.
//!
//! Raw pointers do not leave this folder. A node is a `Handle` that lives as long as its planning or
//! its plan, and a datum is a `Value` that borrows its row. What the executor must keep for longer
//! checks at run time that its plan node is still running.

pub mod activity;
pub mod allocator;
pub mod call;
mod callee;
pub mod catalog;
mod context;
pub mod cursor;
pub mod error;
pub mod exec;
pub mod expr;
pub mod fixed;
mod forward;
pub mod function;
pub mod guard;
pub mod guc;
#[cfg(debug_assertions)]
pub mod injection;
pub mod integers;
mod list;
pub mod node;
pub mod operation;
pub mod operators;
pub mod packed;
pub mod plan;
pub mod select;
pub mod set;
pub mod sort;
pub mod value;
pub mod varlena;
mod version;
mod walk;
pub mod wiring;
