//! Match flags: one bit for each row of a side, which is set when the row has found a match.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::storage::{Array, Env, Reservation};
use crate::{Grow, alloc};

/// A row's id is the number of the participant that read it, above a count of rows.
const COUNT_BITS: u32 = 48;

pub fn row_id(participant: usize, count: u64) -> u64 {
    (participant as u64) << COUNT_BITS | count
}

pub fn words_for(rows: u64) -> usize {
    rows.div_ceil(64) as usize
}

#[derive(Default)]
pub enum MatchFlags {
    /// The join type does not ask which of the side's rows have a match.
    #[default]
    Untracked,
    /// For consecutive ids, which only this process sees.
    Private { first_id: u64, bits: Vec<AtomicU64>, memory: Reservation },
    /// One array for each participant, with the flags of the rows that it read.
    Shared { bits: Vec<Array<AtomicU64>>, _memory: Reservation },
}

impl MatchFlags {
    pub fn private(env: &Env, first_id: u64, rows: u64) -> Self {
        let words = words_for(rows);
        let bits = alloc::collect(std::iter::repeat_with(AtomicU64::default).take(words));
        Self::Private { first_id, bits, memory: env.budget.reserve(words * 8) }
    }

    /// Keeps private flags for all ids below `rows`.
    pub fn extend(&mut self, env: &Env, rows: u64) {
        let Self::Private { bits, memory, .. } = self else {
            return *self = Self::private(env, 0, rows);
        };
        while bits.len() < words_for(rows) {
            bits.checked_push(AtomicU64::default());
        }
        memory.resize(bits.capacity() * 8);
    }

    fn locate(&self, id: u64) -> Option<(&AtomicU64, u64)> {
        let (bits, at) = match self {
            Self::Untracked => return None,
            Self::Private { first_id, bits, .. } => (&bits[..], id - first_id),
            Self::Shared { bits, .. } => {
                (&*bits[(id >> COUNT_BITS) as usize], id % (1 << COUNT_BITS))
            }
        };
        Some((&bits[at as usize / 64], 1 << (at % 64)))
    }

    pub fn is_set(&self, id: u64) -> bool {
        self.locate(id).is_some_and(|(word, bit)| word.load(Relaxed) & bit != 0)
    }

    /// True for the one call, in the whole parallel group, that sets the flag first.
    pub fn set(&self, id: u64) -> bool {
        let Some((word, bit)) = self.locate(id) else { return false };
        let before = word.load(Relaxed);
        if matches!(self, Self::Shared { .. }) {
            return before & bit == 0 && word.fetch_or(bit, Relaxed) & bit == 0;
        }
        word.store(before | bit, Relaxed);
        before & bit == 0
    }
}
