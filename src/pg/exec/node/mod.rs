//! Our node as the executor sees it.
//!
//! `custom` turns the executor's callbacks into calls of a `CustomNode`, which is safe code. That gets a
//! `scan_node`, through which it starts its children and does its `setup`, each only on first use. The
//! `bypass` is the one way in which rows leave the node without that safe code.

pub mod bypass;
pub mod custom;
pub mod executor_run;
pub mod explain;
pub mod parameter;
pub mod plain_scan;
pub mod scan_node;
pub mod setup;
pub mod visibility;
