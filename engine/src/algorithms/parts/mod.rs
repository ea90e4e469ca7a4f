//! The parts that several algorithms share.

mod active_sweep;
mod block_loop;
pub mod bulk_tree;
mod by_leaf;
pub mod driver;
mod entries;
pub mod first_rows;
mod interval_trie;
mod merge;
mod node_sweep;
pub mod partition;
mod plane_sweep;
mod probe_stream;
pub mod shared_sort;
pub mod sort;
mod sort_tile;
pub mod sorted_scan;
pub mod subtrees;
mod tile_join;
mod tree_match;
mod tree_probe;

pub use active_sweep::{ActiveSweep, LeftToRight, Lists, Route, Stop};
pub use block_loop::{BlockLoop, extents, held_weight, is_cheap_to_loop, side_to_hold};
pub use by_leaf::{ByLeaf, IndexedSide, Resident, Walk};
pub use driver::{Parts, Pass, Scheme};
pub use entries::{overlapping, spread};
pub use interval_trie::IntervalTrie;
pub use partition::{MOST_COPIES, WorkQueue};
pub use plane_sweep::PlaneSweep;
pub use probe_stream::{ProbeStream, STREAM_SHARE};
pub use sort_tile::SortTile;
pub use tile_join::TileJoin;
pub use tree_match::{Tree, TreeMatch};
pub use tree_probe::TreeProbe;
