//! The name by which a caller asks for a row that a search has found.

/// Names a row until the next search starts. Only the table that gave it knows what the bits mean.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place(pub(super) u64);
