//! The join types, and what each does with pairs and with single rows.

use serde::{Deserialize, Serialize};

use crate::algorithms::Inputs;
use crate::storage::Record;
use crate::{Both, Side};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum JoinKind {
    Inner,
    /// The pairs, and the rows of one side that have no match.
    Outer(Side),
    Full,
    /// The rows of one side that have a match, each with one partner, which EvalPlanQual needs.
    Semi(Side),
    /// The rows of one side that have no match.
    Anti(Side),
}

impl JoinKind {
    /// Whether the side's rows without a match are in the result.
    pub fn preserves(self, side: Side) -> bool {
        self == Self::Outer(side) || self == Self::Full || self == Self::Anti(side)
    }

    /// Whether a row of the side needs no candidates after its first match.
    pub fn retires(self, side: Side) -> bool {
        self == Self::Semi(side) || self == Self::Anti(side)
    }

    /// Whether it matters which of the side's rows have a match.
    pub fn tracks(self, side: Side) -> bool {
        self.preserves(side) || self.retires(side)
    }

    /// Whether a match of this pair could still change the result.
    pub(super) fn wants(self, inputs: &Inputs, pair: Both<Record<'_>>) -> bool {
        match self {
            JoinKind::Semi(side) | JoinKind::Anti(side) => {
                !inputs.sides[side].flags.is_set(pair.of(side).id())
            }
            _ => true,
        }
    }

    /// Whether this match makes a row of the result.
    pub(super) fn note_match(self, inputs: &Inputs, pair: Both<Record<'_>>) -> bool {
        let is_first = Both::from_fn(|side| inputs.sides[side].flags.set(pair[side].id()));
        match self {
            JoinKind::Semi(side) => is_first[side],
            JoinKind::Anti(_) => false,
            _ => true,
        }
    }
}
