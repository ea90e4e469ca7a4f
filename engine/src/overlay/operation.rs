//! The four overlays of two shapes.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Operation {
    #[default]
    Intersection,
    Difference,
    SymDifference,
    Union,
}

impl Operation {
    pub const ALL: [Self; 4] =
        [Self::Intersection, Self::Difference, Self::SymDifference, Self::Union];

    /// Whether the result has a place, given whether each operand has it.
    pub fn keeps(self, [first, second]: [bool; 2]) -> bool {
        match self {
            Self::Intersection => first && second,
            Self::Difference => first && !second,
            Self::SymDifference => first != second,
            Self::Union => first || second,
        }
    }

    /// Whether the result has what lies only in the operand of this number.
    pub fn keeps_rest_of(self, operand: usize) -> bool {
        self.keeps([operand == 0, operand == 1])
    }
}
