//! What the participants of a parallel join share beside the engine's state.

use std::rc::Rc;
use std::sync::atomic::{AtomicBool, AtomicI32};

use bytemuck::Zeroable;
use engine::algorithms::multiway::MOST_EDGES;

use super::counters::SharedCounters;
use crate::pg::exec::Participant;

/// An input with this many SRIDs mixes them on purpose.
pub const MOST_SRIDS: usize = 32;

pub type SridSlots = [[AtomicI32; MOST_SRIDS]; 2];

#[derive(Zeroable)]
#[repr(C)]
pub struct Shared {
    /// For each spatial clause that drives the join.
    pub srids: [SridSlots; MOST_EDGES],
    pub counters: SharedCounters,
    pub is_build_taken: AtomicBool,
}

/// It is None in a join that runs in one process.
pub type Group = Option<Rc<Participant<Shared>>>;
