//! Rows on their way through our node.
//!
//! The engine keeps rows for long and in any order, so `layout` copies each from its `slot` into a
//! record. To test a pair, `scan` points the scan tuple at two records, and runs an expression on it.

pub mod layout;
pub mod projection;
pub mod scan;
pub mod slot;
