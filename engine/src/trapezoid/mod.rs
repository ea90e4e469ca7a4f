//! Trapezoids, and the sweep that joins them without bounding boxes.
//!
//! After Zhu, Su and Ibarra's trapezoid join. Everything here rests on one exact predicate,
//! `Line::compare_at`, and no point where two lines cross is ever computed.

mod agenda;
mod cover;
mod decompose;
mod fill;
mod line;
mod order;
mod piece;
mod shape;
mod sweep;

pub use cover::cover;
pub use decompose::{BadRings, FillRule, decompose};
pub use fill::{Example, Meetings};
pub use line::Line;
pub use piece::Piece;
pub use shape::{Flaw, Trapezoid};
pub use sweep::Sweep;

use std::cmp::Ordering;

use crate::interrupt::Interrupts;

/// Compares finite numbers, of which the two zeros are one.
#[inline]
fn compare(a: f64, b: f64) -> Ordering {
    (a + 0.0).total_cmp(&(b + 0.0))
}

fn sort_by<T>(items: &mut [T], interrupts: Interrupts, order: impl Fn(&T, &T) -> Ordering) {
    let mut steps = 0;
    items.sort_unstable_by(|a, b| {
        steps += 1;
        interrupts.check_at(steps);
        order(a, b)
    });
}
