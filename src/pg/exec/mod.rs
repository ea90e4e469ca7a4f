//! A custom scan node as the executor runs it: its children, tuples, expressions, files and workers.
//!
//! Much of this is C's inline functions, ported, because a call through pgrx for each row would cost
//! more than the work.

mod buffer;
mod child;
mod custom;
mod deform;
mod disk;
mod executor_run;
mod explain;
mod gist;
mod heap;
mod integer_filter;
mod layout;
mod liveness;
mod page_scan;
mod pages;
mod parallel;
mod parameter;
mod picked;
mod plain_scan;
mod queue;
mod read_ahead;
mod scan;
mod scan_node;
mod setup;
mod shared;
mod slot;
mod sorter;
mod stock_join;

pub use child::Child;
pub use custom::{CustomNode, register};
pub use disk::TempDisk;
pub use executor_run::install_run_hook;
pub use explain::Explain;
pub use heap::{IndexedTable, ROWS_PER_PAGE};
pub use layout::{Footprint, Layout, Part, Parts, Tuple};
pub(super) use liveness::Liveness;
pub use parallel::Participant;
pub use parameter::Parameter;
pub use picked::{GATHERED_ROWS, Pairs};
pub use plain_scan::PlainScan;
pub use scan::{Frame, HashProgram, Program, Scan};
pub use scan_node::ScanNode;
pub use setup::Setup;
#[cfg(any(test, feature = "pg_test"))]
pub use shared::Barrier;
pub use slot::Columns;
pub(super) use slot::all_columns;
pub use sorter::Sorter;
pub use stock_join::{JoinInputs, StockJoin};
