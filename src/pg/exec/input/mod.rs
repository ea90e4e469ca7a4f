//! The plans that our node reads.
//!
//! A `child` gives the rows that `ExecProcNode` would. Behind that, `page_scan` spares a sequential scan
//! the executor's calls for each row, and `read_ahead` lets stock's join and ours take `turns`.

pub mod child;
mod integer_filter;
pub mod page_scan;
mod pages;
pub mod queue;
mod read_ahead;
mod turns;
pub mod wide;
