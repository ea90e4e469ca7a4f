//! The interface between an algorithm and the join that runs it.
//!
//! An algorithm gives each candidate pair exactly once, in batches, within the memory limit. It
//! knows nothing of join types, except that it may skip the rows that `Inputs` calls retired.

use super::input::Inputs;
use crate::storage::{Blocks, Env, Record, RowRef};
use crate::{Both, Side};

/// A semi or anti join pauses to test a row's candidates after this many, as one match is enough.
pub const RETIRING_QUOTA: usize = 32;

/// An algorithm that is running. It must:
///
/// - read a side with `Inputs::spool`, `stream` or `open_index`, and mark the last batch on a streamed block;
/// - reserve memory for each buffer, allocate it through `alloc`, and plan by `Record::weight` and `share`;
/// - go through every parallel `Phase` while it starts, and the same ones in every participant;
/// - check for interrupts at least every 20 ms.
pub trait Filter {
    /// The caller drops each batch before it asks for the next.
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch>;

    /// Is told which pairs of the latest batch have matched.
    fn note_matches(&mut self, _: &[Pair]) {}
}

/// A candidate: one row of each block of its batch.
pub type Pair = Both<RowRef>;

pub type Pairs = Vec<Pair>;

pub struct Batch {
    pub rows: Blocks,
    pub pairs: Pairs,
    /// Set in the last batch on a block from `Inputs::stream`, which must come even without pairs.
    pub completes: Option<Side>,
}

impl Batch {
    pub fn records(&self, pair: Pair) -> Both<Record<'_>> {
        Both::from_fn(|side| self.rows[side].record(pair[side]))
    }
}

/// About how many pairs make a batch.
pub fn batch_pairs(env: &Env) -> usize {
    (env.budget.limit() / 512).min(4096)
}

/// The batch of the pairs that `find` adds, if there are any.
pub fn batch_of<T>(rows: &Blocks, find: impl FnOnce(&mut Pairs) -> T) -> Option<Batch> {
    let mut pairs = Vec::new();
    find(&mut pairs);
    (!pairs.is_empty()).then(|| Batch { rows: rows.clone(), pairs, completes: None })
}
