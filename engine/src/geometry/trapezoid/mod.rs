//! Trapezoids, and the decomposition of shapes into them.
//!
//! A long slanted shape fills little of its box, so boxes pair it with many shapes that it never
//! meets. Trapezoids with a level top and bottom follow such a shape closely, and can still be swept.
//!
//! A sweep goes wrong if rounding makes its order inconsistent. So everything here rests on one
//! exact predicate, `Line::compare_at`, and no point where two lines cross is ever computed.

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
