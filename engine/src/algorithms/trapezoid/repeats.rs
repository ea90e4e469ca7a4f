//! The pairs of rows that have met already in one sweep.
//!
//! Rows of few pieces can tell their first meeting from their pieces alone, but that test is
//! quadratic. So pairs with a row of many pieces are noted in a hash table of fixed size. Once that
//! is full, further pairs are never entered, and the quadratic test decides all their meetings.

use crate::{Both, alloc};

const FEW_PIECES: usize = 8;

/// What each piece of a row of many adds to the table.
pub const BYTES_PER_PIECE: usize = 4 * size_of::<u64>();

const VACANT: u64 = u64::MAX;

/// What a row of so many pieces adds to the table.
pub fn bytes_for(pieces: usize) -> usize {
    if pieces > FEW_PIECES { pieces * BYTES_PER_PIECE } else { 0 }
}

pub struct SeenPairs {
    slots: Vec<u64>,
    room: usize,
}

impl SeenPairs {
    pub fn new(bytes: usize) -> Self {
        let slots = bytes / size_of::<u64>();
        Self { slots: alloc::filled(VACANT, slots), room: slots / 4 * 3 }
    }

    /// Whether this is the first meeting of two rows, which have so many pieces. None if the table
    /// does not keep the pair, so that the caller must work it out.
    pub fn note(&mut self, Both([build, probe]): Both<u32>, pieces: Both<usize>) -> Option<bool> {
        if pieces.0.iter().all(|&count| count <= FEW_PIECES) {
            return None;
        }
        let key = u64::from(build) << 32 | u64::from(probe);
        let hash = key.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let mut at = ((u128::from(hash) * self.slots.len() as u128) >> 64) as usize;
        while self.slots[at] != VACANT {
            if self.slots[at] == key {
                return Some(false);
            }
            at = (at + 1) % self.slots.len();
        }
        self.room = self.room.checked_sub(1)?;
        self.slots[at] = key;
        Some(true)
    }
}
