//! The filter step: finding the pairs of rows whose boxes meet.
//!
//! An algorithm gives each such pair exactly once, in batches, within the memory limit. It knows
//! nothing of join types, except that it may skip the rows that `Inputs` calls retired.

mod hash;
pub mod parts;
mod pbsm;
mod probe;
pub mod rtree;
pub mod s3j;
pub mod sisj;
mod sweep;
pub mod trapezoid;

use std::rc::Rc;

use serde::{Deserialize, Serialize};

pub use probe::BUILD_SHARE;

use crate::join::Inputs;
use crate::side::{Both, Side};
use crate::storage::{Block, RowRef};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Algorithm {
    Probe,
    Pbsm,
    Sweep,
    S3j,
    Hash,
    Sisj,
    Rtree,
    /// Gives only the pairs whose pieces meet too, and needs sources `WithPieces`.
    Trapezoid,
    Direction,
    Nearest,
}

impl Algorithm {
    pub const ALL: [Self; 10] = [
        Self::Probe,
        Self::Pbsm,
        Self::Sweep,
        Self::S3j,
        Self::Hash,
        Self::Sisj,
        Self::Rtree,
        Self::Trapezoid,
        Self::Direction,
        Self::Nearest,
    ];

    /// Those that find the pairs whose boxes meet, and need nothing else to start.
    pub const ON_BOXES: [Self; 7] =
        [Self::Probe, Self::Pbsm, Self::Sweep, Self::S3j, Self::Hash, Self::Sisj, Self::Rtree];

    pub fn name(self) -> &'static str {
        match self {
            Self::Probe => "probe",
            Self::Pbsm => "pbsm",
            Self::Sweep => "sweep",
            Self::S3j => "s3j",
            Self::Hash => "hash",
            Self::Sisj => "sisj",
            Self::Rtree => "rtree",
            Self::Direction => "direction",
            Self::Trapezoid => "trapezoid",
            Self::Nearest => "nearest",
        }
    }

    /// Reads what must be read before the first batch. All of a team's rounds happen here.
    pub fn start(self, inputs: &mut Inputs) -> Box<dyn Filter> {
        match self {
            Self::Probe => probe::start(inputs),
            Self::Pbsm => pbsm::start(inputs),
            Self::Sweep => sweep::start(inputs),
            Self::S3j => s3j::start(inputs, s3j::Placement::Replicated),
            Self::Hash => hash::start(inputs),
            Self::Sisj => sisj::start(inputs, sisj::slots::sort_tile),
            Self::Rtree => rtree::start(inputs),
            Self::Direction => unreachable!("`direction::start` takes the directions"),
            Self::Trapezoid => trapezoid::start(inputs),
            Self::Nearest => unreachable!("`Nearest` makes no candidates"),
        }
    }
}

pub trait Filter {
    /// The algorithm that runs, which need not be the one that was started.
    fn algorithm(&self) -> Algorithm;

    /// The caller drops each batch before it asks for the next.
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch>;
}

/// A candidate: one row of each block of its batch.
pub type Pair = Both<RowRef>;

pub struct Batch {
    pub rows: Both<Rc<Block>>,
    pub pairs: Vec<Pair>,
    /// Set in the last batch on a block from `Inputs::stream`, which must come even without pairs.
    pub completes: Option<Side>,
}
