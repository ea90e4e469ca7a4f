//! A table's index as an algorithm reads it, limited to the rows that all participants see.

use std::rc::Rc;

use crate::geometry::BBox;
use crate::index::table::{Downlink, Key, Node, NodeRef, TableIndex};
use crate::storage::{BlockBuilder, Env, RecordBuf};

#[derive(Clone)]
pub struct OpenIndex {
    pub index: Rc<dyn TableIndex>,
    /// All participants use the same limit.
    pub(super) address_limit: u64,
}

impl OpenIndex {
    pub fn root(&self) -> Downlink {
        Downlink { bbox: BBox::EVERYWHERE, node: self.index.root() }
    }

    /// The entries of the node that meet `window`.
    pub fn read(&self, node: NodeRef, window: &BBox) -> Node {
        let mut node = self.index.read(node, window);
        if let Node::Leaf(keys) = &mut node {
            keys.retain(|key| key.address < self.address_limit);
        }
        node
    }
}

pub fn push_keys(block: &mut BlockBuilder<&Env>, keys: &[Key]) {
    let mut record = RecordBuf::default();
    for key in keys {
        record.start(key.bbox, 0, 0);
        record.set_id(key.address);
        block.push(record.record());
    }
}
