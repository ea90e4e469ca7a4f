//! The questions that refinement takes, and the answers that it gives.

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Predicate {
    Intersects,
    Contains,
    ContainsProperly,
    Within,
    Covers,
    CoveredBy,
    Touches,
    Crosses,
    Overlaps,
    Equals,
    /// The DE-9IM patterns `T********` and `2********`.
    InteriorsMeet,
    AreasMeet,
    DWithin(f64),
}

impl Predicate {
    /// Whether the answer depends on a shape having a part outside the other.
    pub fn asks_what_sticks_out(self) -> bool {
        use Predicate::*;
        !matches!(self, Intersects | Touches | InteriorsMeet | AreasMeet | DWithin(_))
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verdict {
    Yes,
    No,
    /// Only PostGIS can tell.
    Unsure,
}

impl From<Option<bool>> for Verdict {
    fn from(answer: Option<bool>) -> Self {
        answer.map_or(Self::Unsure, |holds| if holds { Self::Yes } else { Self::No })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Location {
    Inside,
    Boundary,
    Outside,
}
