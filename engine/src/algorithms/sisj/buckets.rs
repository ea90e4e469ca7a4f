//! Bucket join ordering (Mamoulis and Papadias, section 3.3): the smallest buckets keep their last
//! pages in memory, and are joined first.

use std::rc::Rc;

use crate::algorithms::parts::Resident;
use crate::index::table::Downlink;
use crate::storage::{Env, Tape, TapeWriter};

pub enum Bucket {
    Resident(Rc<Resident>),
    /// `may_split` is false once hashing has failed to make the bucket lighter.
    Stored {
        tape: Tape,
        may_split: bool,
    },
}

pub struct Task {
    pub slot: Vec<Downlink>,
    pub bucket: Bucket,
}

/// Closes the buckets. The smallest keep their last pages in memory, as far as those fit in `room`.
/// Also returns the size of those pages.
pub fn finish(
    env: &Env,
    writers: Vec<TapeWriter>,
    room: usize,
    is_shared: bool,
) -> (Vec<Tape>, usize) {
    let (mut tapes, mut kept) = (vec![Tape::default(); writers.len()], 0);
    let mut by_size: Vec<_> = writers.into_iter().enumerate().collect();
    by_size.sort_by_key(|(_, writer)| writer.summary().record_bytes);
    for (at, writer) in by_size {
        tapes[at] = if kept + writer.open_bytes() <= room {
            kept += writer.open_bytes();
            writer.finish_keeping_page(env, is_shared)
        } else {
            writer.finish(env)
        };
    }
    (tapes, kept)
}

/// A task for each bucket of `whole` that has rows, the smallest first.
pub fn tasks(slots: Vec<Vec<Downlink>>, buckets: Vec<Tape>, whole: &Tape) -> Vec<Task> {
    let mut filled: Vec<_> =
        slots.into_iter().zip(buckets).filter(|(_, tape)| tape.summary().rows > 0).collect();
    filled.sort_by_key(|(_, tape)| tape.summary().record_bytes);
    let task = |(slot, tape): (_, Tape)| {
        let may_split = tape.weight() <= whole.weight() / 5 * 4;
        Task { slot, bucket: Bucket::Stored { tape, may_split } }
    };
    filled.into_iter().map(task).collect()
}
