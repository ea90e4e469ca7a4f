//! The stops of the sweep line, from the bottom up.

use crate::algorithms::trapezoid::RowPiece;
use crate::geometry::trapezoid::compare;
use crate::{Both, Interrupts, alloc};

/// The steps at one height come in this order. Sides that end at a point and sides that start
/// there have no order among each other, so they are never on the sweep line together.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Step {
    /// A piece that is about to start looks for those of the other input that are about to end.
    Touch,
    End,
    Start,
    /// A piece of no height has no direction by which later sides could be placed beside its own.
    StartFlat,
    EndFlat,
}

#[derive(Clone, Copy)]
pub struct Event {
    pub step: Step,
    pub piece: u32,
}

pub const MOST_PER_PIECE: usize = 3;

impl Step {
    pub fn starts(self) -> bool {
        matches!(self, Self::Start | Self::StartFlat)
    }
}

pub fn in_order(pieces: &[RowPiece], interrupts: Interrupts) -> Vec<Event> {
    let mut stops = alloc::with_capacity(2 * pieces.len());
    for (RowPiece { piece: it, .. }, piece) in pieces.iter().zip(0u32..) {
        let is_flat = it.bottom == it.top;
        stops.push((it.bottom, if is_flat { Step::StartFlat } else { Step::Start }, piece));
        stops.push((it.top, if is_flat { Step::EndFlat } else { Step::End }, piece));
    }
    interrupts.sort_by(&mut stops, |a, b| compare(a.0, b.0).then((a.1, a.2).cmp(&(b.1, b.2))));

    let mut events = alloc::with_capacity(MOST_PER_PIECE * pieces.len());
    let side = |piece: u32| pieces[piece as usize].side;
    for level in interrupts.during(stops.chunk_by(|a, b| a.0 == b.0)) {
        let mut has_ends = Both([false; 2]);
        for &(_, step, piece) in level {
            has_ends[side(piece)] |= step == Step::End;
            if step.starts() && has_ends[side(piece).other()] {
                events.push(Event { step: Step::Touch, piece });
            }
        }
        events.extend(level.iter().map(|&(_, step, piece)| Event { step, piece }));
    }
    events
}
