//! Reading a side through its index.
//!
//! The algorithm joins *keys*: records with a box, the row's address as their id, and no payload.
//! `Fetch` turns them into rows. The match flags go by address, and if the side is preserved, its
//! `Source` is read at the very end for the rows without a match.

use super::flags::{self, MatchFlags};
use super::{Inputs, OpenIndex};
use crate::Side;
use crate::storage::{Array, Phase, SharedRange, share};

/// Whether the flags for so many addresses fit beside a join with this memory limit.
pub fn has_room_for_flags(address_limit: u64, memory_limit: usize) -> bool {
    flags::words_for(address_limit) * 8 <= memory_limit / 100 * share::INDEX_FLAGS
}

impl Inputs {
    /// Commits to reading the side through its index, if that is usable. Takes a parallel phase.
    pub fn open_index(&mut self, side: Side) -> Option<OpenIndex> {
        let (is_tracked, env, input) =
            (self.sides[side].is_tracked(), &*self.env, &mut self.sides[side]);
        let index = input.source.as_ref()?.index()?;
        let mut address_limit = index.address_limit();
        let fits = |addresses| !is_tracked || has_room_for_flags(addresses, env.budget.limit());
        if let Some(group) = &env.parallel {
            // The table may grow between two participants' looks at it. All limits cover the rows
            // that the query can see, so everyone takes the first participant's.
            let offers = is_tracked && fits(address_limit) && group.is_phase_open();
            let words = if offers { flags::words_for(address_limit) } else { 0 };
            let (participant, own) = (group.participant() as u64, group.share_atomics(words));
            let offers = group.end_phase(Phase::OpenIndex, &[participant, address_limit, own.0]);
            let [first, limit, flags] = offers[0][..] else {
                unreachable!("an offer has three words")
            };
            address_limit = limit;
            if first != participant {
                group.free(own);
            }
            if is_tracked && fits(address_limit) {
                let bits = Array::of_atomics(group.open(SharedRange(flags)));
                let memory = env.budget.reserve(size_of_val(&*bits));
                input.flags = MatchFlags::Shared { bits: vec![bits], _memory: memory };
            }
        } else if fits(address_limit) {
            input.track(env, 0..address_limit);
        }
        input.index = fits(address_limit).then_some(OpenIndex { index, address_limit });
        input.index.clone()
    }

    /// Goes back to the source of a side that has no match flags.
    pub fn close_index(&mut self, side: Side) {
        let input = &mut self.sides[side];
        // Fetched rows had their addresses as ids, which the host may have cached, so skip those.
        input.next_id += input.index.take().map_or(0, |index| index.address_limit);
    }
}
