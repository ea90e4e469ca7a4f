//! What the participants of a parallel join share beside the engine's state.

use std::rc::Rc;
use std::sync::atomic::{AtomicBool, AtomicI32, AtomicU32};

use bytemuck::Zeroable;
use engine::algorithms::multiway::MOST_EDGES;

use super::counters::SharedCounters;
use crate::pg::exec::Participant;

/// An input with this many SRIDs mixes them on purpose.
pub const MOST_SRIDS: usize = 32;

pub type SridSlots = [[AtomicI32; MOST_SRIDS]; 2];

#[derive(Zeroable)]
#[repr(C)]
pub struct JoinShared {
    /// For each spatial clause that drives the join.
    pub srids: [SridSlots; MOST_EDGES],
    pub counters: SharedCounters,
    /// Whether a participant has taken on the inputs that are not partial.
    pub are_inputs_taken: AtomicBool,
    /// How all are to join, once one has left stock's way. Until then it is 0.
    pub tactic: AtomicU32,
    /// The participants that are reading outer rows ahead.
    pub looking: AtomicI32,
    /// Those that may have joined some outer rows by themselves.
    pub apart: AtomicI32,
}

/// It is None in a join that runs in one process.
pub type SharedGroup = Option<Rc<Participant<JoinShared>>>;
