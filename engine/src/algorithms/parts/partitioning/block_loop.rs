//! A block nested loop over two tapes: the way to join what no longer splits.

use std::rc::Rc;

use crate::algorithms::Spool;
use crate::geometry::BBox;
use crate::storage::{Block, Blocks, Env, Tape, TapeReader, share};
use crate::{Both, Side};

/// Holds one block of one side at a time, and reads the other side past it.
pub struct BlockLoop {
    tapes: Both<Tape>,
    readers: Both<TapeReader>,
    held_side: Side,
    held: Option<Rc<Block>>,
}

impl BlockLoop {
    pub fn new(tapes: Both<Tape>, held_side: Side) -> Self {
        Self { readers: Both::from_fn(|side| tapes[side].reader()), tapes, held_side, held: None }
    }

    /// The caller drops each pair of blocks before it asks for the next.
    pub fn next_blocks(&mut self, env: &Env) -> Option<Blocks> {
        let passing_side = self.held_side.other();
        loop {
            if self.held.is_none() {
                self.held = Some(self.read(env, self.held_side)?);
                self.readers[passing_side] = self.tapes[passing_side].reader();
            }
            match self.read(env, passing_side) {
                Some(passing) => {
                    return Some(Both::with(self.held_side, self.held.clone()?, passing));
                }
                None => self.held = None,
            }
        }
    }

    fn read(&mut self, env: &Env, side: Side) -> Option<Rc<Block>> {
        let max_weight = if self.tapes[side].is_in_memory() {
            usize::MAX
        } else {
            env.budget.percent(share::SIDE)
        };
        self.readers[side].next_block(env, max_weight)
    }
}

pub fn extents(tapes: &Both<Tape>) -> Both<BBox> {
    Both::from_fn(|side| tapes[side].summary().extent)
}

/// The side to hold: one that is in memory already, or else the lighter.
pub fn side_to_hold(tapes: &Both<Tape>) -> Side {
    let cost_to_hold = |side: Side| (!tapes[side].is_in_memory(), tapes[side].weight());
    if cost_to_hold(Side::Probe) < cost_to_hold(Side::Build) { Side::Probe } else { Side::Build }
}

pub fn held_weight(tapes: &Both<Tape>) -> usize {
    tapes[side_to_hold(tapes)].weight()
}

/// Whether partitioning would cost more. Reading one side twice is cheaper than writing it again.
pub fn is_cheap_to_loop(env: &Env, tapes: &Both<Tape>) -> bool {
    let held = &tapes[side_to_hold(tapes)];
    held.is_in_memory() || held.weight() <= 2 * env.budget.percent(share::SIDE)
}

/// Divides a join among participants without partitioning it. Each gets all rows of the side to
/// hold, and its own rows of the other. Also returns which side is held.
pub fn shares(spools: Both<Spool>) -> (Both<Tape>, Side) {
    let held = side_to_hold(&Both::from_fn(|side| spools[side].all.clone()));
    let Both([build, probe]) = spools;
    let share = |spool: Spool, side| spool.into_share(side == held).0;
    (Both::new(share(build, Side::Build), share(probe, Side::Probe)), held)
}
