//! Reading a side through its index.
//!
//! The algorithm joins *keys*: records with a box, the row's address as their id, and no payload.
//! `Fetch` turns them into rows. The match flags go by address, and if the side is preserved, its
//! `Source` is read at the very end for the rows without a match.

use std::rc::Rc;

use super::Inputs;
use super::flags::{self, Flags};
use crate::alloc;
use crate::bbox::BBox;
use crate::index::table::{Child, Key, Node, NodeRef, TableIndex};
use crate::side::Side;
use crate::storage::{BlockBuilder, RecordBuf};
use crate::team::{Message, SharedRange, take};

/// The most memory for one side's flags, in percent. They take a bit for every possible address.
const FLAGS_SHARE: usize = 15;

#[derive(Clone)]
pub struct OpenIndex {
    pub(super) index: Rc<dyn TableIndex>,
    /// The same in the whole team.
    address_limit: u64,
}

impl OpenIndex {
    pub fn root(&self) -> Child {
        Child { bbox: BBox::EVERYWHERE, node: self.index.root() }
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

/// Whether the flags for so many addresses fit beside a join with this memory limit.
pub fn has_room_for_flags(address_limit: u64, memory_limit: usize) -> bool {
    flags::words_for(address_limit) * 8 <= memory_limit / 100 * FLAGS_SHARE
}

pub fn push_keys(block: &mut BlockBuilder<'_>, keys: &[Key]) {
    let mut record = RecordBuf::default();
    for key in keys {
        record.start(key.bbox, 0, 0);
        record.set_id(key.address);
        block.push(record.record());
    }
}

impl Inputs {
    /// Commits to reading the side through its index, if it has a usable one. Takes a team's round.
    pub fn open_index(&mut self, side: Side) -> Option<OpenIndex> {
        let (env, input) = (&*self.env, &mut self.sides[side]);
        let index = input.source.as_ref()?.index()?;
        let mut address_limit = index.address_limit();
        let is_tracked = self.kind.tracks(side);
        let fits = |addresses| !is_tracked || has_room_for_flags(addresses, env.budget.limit());
        if let Some(team) = &env.team {
            // The table may grow between two members' looks at it. Any one's limit is right.
            let offers = is_tracked && fits(address_limit) && team.is_round_open();
            let words = if offers { flags::words_for(address_limit) } else { 0 };
            let (own, mut message) = (team.share(&alloc::filled(0, words)), Message::default());
            message.put([team.member() as u64, address_limit]);
            message.put(own);
            let mut first = team.exchange(&message.0)[0];
            let [member, limit]: [u64; 2] = take(&mut first);
            address_limit = limit;
            if member != team.member() as u64 {
                team.free(own);
            }
            if is_tracked && fits(address_limit) {
                let bits = team.view_atomic(take::<SharedRange>(&mut first));
                let lease = env.budget.lease(size_of_val(bits));
                input.flags = Flags::Shared { bits: vec![bits], _lease: lease };
            }
        } else if is_tracked && fits(address_limit) {
            input.flags = Flags::private(env, 0, address_limit);
        }
        input.index = fits(address_limit).then_some(OpenIndex { index, address_limit });
        input.index.clone()
    }
}
