//! `multiway`: an index nested-loop join with forward checking (Jacox and Samet, section 5.1.1).
//!
//! The tables are the nodes of a graph, and the spatial clauses its edges. The first table is
//! streamed, and each other one is held under a packed R-tree. The search binds a row of each table
//! in turn. Each binding narrows the rows that are left to the later tables, and is given up as soon
//! as one of them has none. So no pair is stored, and the time goes to one search of a tree for each
//! edge of a binding that is still viable.
//!
//! Tables that do not fit are held a block at a time, and the first is read again for each
//! combination of blocks. In a parallel join the held tables are shared, and each participant streams
//! its own rows of the first.

mod domains;
mod first_pairs;
mod graph;
mod search;
mod tables;
mod views;

pub use graph::{End, GraphEdge, MOST_EDGES, MOST_TABLES, Tuple};
pub use search::Search;
pub use tables::Tables;
pub use views::TableSource;
