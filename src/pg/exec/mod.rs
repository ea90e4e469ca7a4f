//! A custom scan node as the executor runs it.
//!
//! The node lives as long as its query, which no Rust borrow can express. So all that points into its
//! state shares a `Liveness`, and checks that before each use. The folders build on each other in
//! this order: `tuple`, `input`, `index`, `parallel`, `group`, `node` and `stock`.

mod buffer;
mod current_run;
mod disk;
mod group;
mod index;
mod input;
mod liveness;
mod node;
mod parallel;
mod stock;
mod tuple;

pub use disk::TempDisk;
pub use index::heap::IndexedTable;
pub use input::child::Child;
pub use input::page_scan::READ_PAGES_IN_PLACE;
pub use input::wide::WideColumns;
pub(super) use liveness::Liveness;
pub use node::custom::{CustomNode, register};
pub use node::executor_run::install_run_hook;
pub use node::explain::Explain;
pub use node::parameter::Parameter;
pub use node::plain_scan::PlainScan;
pub use node::scan_node::ScanNode;
pub use node::setup::Setup;
pub use node::visibility::Visibility;
pub use parallel::Participant;
pub use stock::sorter::ResultSorter;
pub use stock::stock_join::{JoinInputs, StockJoin};
pub use tuple::layout::{Footprint, Layout, ScanTuple, TuplePart, TupleParts};
pub use tuple::projection::{GATHERED_ROWS, PairBatch};
pub use tuple::scan::{ExprContext, ExprState, Scan};
pub use tuple::slot::Columns;
pub(super) use tuple::slot::all_columns;
