//! Trapezoids, and the decomposition of shapes into them. Everything here rests on one exact
//! predicate, `Line::compare_at`, and no point where two lines cross is ever computed.

mod cover;
mod decompose;
mod fill;
mod line;
mod piece;
mod shape;

pub use cover::{Detail, cover};
pub use decompose::{BadRings, FillRule, decompose};
pub use fill::{Example, Meetings};
pub use line::Line;
pub(crate) use line::compare;
pub use piece::Piece;
pub use shape::{Flaw, Trapezoid};
