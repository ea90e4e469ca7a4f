//! An R-tree that a table already has, which the host reads one node at a time.
//!
//! Others may insert into the tree and split its nodes meanwhile. The host hides that: the rows
//! under a `NodeRef` that the join can see are the same whenever it is read, and so is its box.
//! How they are divided among its children may differ, and a leaf may become an inner node.

use bytemuck::{Pod, Zeroable};

use crate::geometry::BBox;
use crate::storage::RecordBuf;

/// Names a node of the tree that gave it, and the same node for every participant.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Pod, Zeroable)]
#[repr(C)]
pub struct NodeRef(pub [u64; 2]);

#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C)]
pub struct Downlink {
    pub bbox: BBox,
    pub node: NodeRef,
}

/// An entry of a leaf. Its box covers the one that the side's `Source` gives the row.
#[derive(Clone, Copy, Debug)]
pub struct Key {
    pub bbox: BBox,
    pub address: u64,
}

pub enum Node {
    Inner(Vec<Downlink>),
    Leaf(Vec<Key>),
}

/// What it costs to read a table, in any one unit, and for all participants together.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Costs {
    /// One call of `TableIndex::read`.
    pub node: f64,
    /// One call of `TableIndex::fetch`.
    pub fetch: f64,
    /// Reading the side's `Source` to its end.
    pub scan: f64,
}

pub trait TableIndex {
    /// With costs, `probe` may choose the index over the scan. All participants have them or none.
    fn costs(&self) -> Option<Costs> {
        None
    }

    fn root(&self) -> NodeRef;

    /// The entries of the node that meet `window`.
    fn read(&self, node: NodeRef, window: &BBox) -> Node;

    /// Every row that the join can see has an address below this.
    fn address_limit(&self) -> u64;

    /// Writes the row of a key as the side's `Source` would, or returns false if that would skip it.
    ///
    /// Both set the record's id to the address of the version that they see. After a HOT update
    /// that differs from the key's address, but no other key has it.
    fn fetch(&self, address: u64, row: &mut RecordBuf) -> bool;
}
