//! Building, searching and matching R-trees.
//!
//! A join meets three kinds. A table's own index is read a node at a time, through the host. A
//! `PackedTree` lies wholly in memory, and is searched with vector instructions. A `BulkTree` may
//! lie on disk, and has nodes like an index's, so that the two can be descended together.

pub mod bulk_tree;
pub mod by_leaf;
mod node_sweep;
pub mod shared_sort;
pub mod sort_tile;
pub mod subtrees;
pub mod tree_match;
pub mod tree_probe;
