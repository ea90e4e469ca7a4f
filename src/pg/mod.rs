//! Small wrappers around PostgreSQL's C interface, which hold all of the extension's unsafe code.
//!
//! Raw pointers do not leave this folder, so that no mistake in the safe code above it can corrupt a
//! backend. A node is a `Handle` that lives as long as its planning or its plan, and a datum is a
//! `Value` that borrows its row and knows its type. What the executor must keep for longer than any
//! borrow checks at run time that its plan node is still running.
//!
//! `plan` is what the planner shows us, and `exec` is our node in a running query. `port` has what we
//! had to copy from the server. Of the loose files, `guard` is the one to read first: it tells how an
//! error passes through Rust.

pub mod activity;
pub mod aggregate;
pub mod allocator;
pub mod call;

pub mod catalog;
mod context;
pub mod cursor;
pub mod error;
pub mod exec;
pub mod expr;
pub mod fixed;

pub mod function;
pub mod guard;
pub mod guc;
#[cfg(debug_assertions)]
pub mod injection;
pub mod integers;
mod list;
pub mod make;
pub mod node;
pub mod operators;
pub mod packed;
pub mod plan;
mod port;
pub mod select;
pub mod set;
pub mod sort;
pub mod value;
pub mod varlena;
mod version;
mod walk;
pub mod wiring;

pub use context::PerTransaction;
#[cfg(any(test, feature = "pg_test"))]
pub use port::Barrier;
pub use port::{MaxHeapTuplesPerPage, get_parallel_divisor};
