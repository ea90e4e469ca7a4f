//! The parts that several algorithms share, by topic.
//!
//! The papers' methods differ in how they bring neighbouring rows together, and then mostly do the
//! same things with them. Those things are here once, so that every algorithm keeps to the memory
//! limit, skips retired rows and runs in parallel in the same way. What only one algorithm uses
//! lies in that algorithm's folder.

mod partitioning;
mod sorting;
mod streaming;
mod sweeps;
mod trees;

pub use partitioning::block_loop::{
    BlockLoop, extents, held_weight, is_cheap_to_loop, shares, side_to_hold,
};
pub use partitioning::driver::{self, Parts, Pass, Scheme};
pub use partitioning::partition::{self, MOST_COPIES, WorkQueue};
pub use sorting::merge::Merge;
pub use sorting::sort::{Sorter, spare_memory};
pub use streaming::first_rows::{self, BuildSide};
pub use streaming::probe_stream::ProbeStream;
pub use sweeps::active_sweep::{ActiveSweep, LeftToRight, Lists, Route, Stop};
pub use sweeps::entries::{meeting, overlapping, spread};
pub use sweeps::plane_sweep::PlaneSweep;
pub use sweeps::sorted_scan::{self, Curve};
pub use trees::bulk_tree::{BulkTree, Leaf, ROWS_PER_LEAF, leaf_weight};
pub use trees::by_leaf::{ByLeaf, IndexedSide, Resident, Walk};
pub use trees::shared_sort;
pub use trees::sort_tile::SortTile;
pub use trees::subtrees;
pub use trees::tree_match::{MatchedTree, TreeMatch};
pub use trees::tree_probe::TreeProbe;
