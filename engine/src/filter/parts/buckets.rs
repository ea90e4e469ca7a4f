//! Buckets with fixed extents that may overlap. A row goes to each one that it meets, or to none.

use std::rc::Rc;

use super::partition::{self, MOST_COPIES};
use super::sample::Sample;
use crate::bbox::BBox;
use crate::env::Env;
use crate::storage::{SpillFile, Tape, TapeWriter};

/// Whether the buckets would take few enough copies of the sampled rows.
pub fn are_cheap(env: &Env, extents: &[BBox], sample: &Sample) -> bool {
    let copies = |extent: &BBox| {
        env.interrupts.check();
        sample.boxes().iter().filter(|bbox| bbox.meets(extent)).count()
    };
    extents.iter().map(copies).sum::<usize>() <= sample.boxes().len() * MOST_COPIES
}

pub fn fill(env: &Env, tape: Tape, file: &Rc<SpillFile>, extents: &[BBox]) -> Vec<TapeWriter> {
    partition::write(env, tape, file, extents.len(), |bbox, targets| {
        targets.extend((0..extents.len()).filter(|&bucket| extents[bucket].meets(bbox)));
    })
}
