//! The SQL functions.
//!
//! A set-returning one checks its arguments, writes the join as plain SQL, and streams that from a
//! cursor. There is no second executor, and privileges and row security apply by themselves.

mod arguments;
mod direction;
mod input;
mod join;
mod nearest;
mod predicate;
mod prepared;
mod regions;
mod star;
mod trapezoid;
