//! Join types, as what they do with pairs and with single rows.

use serde::{Deserialize, Serialize};

use crate::side::Side;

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
    #[inline]
    pub fn retires(self, side: Side) -> bool {
        self == Self::Semi(side) || self == Self::Anti(side)
    }

    /// Whether it matters which of the side's rows have a match.
    pub fn tracks(self, side: Side) -> bool {
        self.preserves(side) || self.retires(side)
    }
}
