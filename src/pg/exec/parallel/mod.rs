//! The leader and the workers that run one node of a parallel query together.
//!
//! Their state lies in the query's shared memory segment, and what they share in its DSA area, so
//! a plan with a thousand joins needs no more segments than one with a single join. The last
//! participant to be done with a finished scan frees its memory and its files.

mod participant;
mod ranges;

pub use participant::{Participant, SharedState};
