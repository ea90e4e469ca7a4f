//! One sweep over a block of each side.

use super::cuts::Cell;
use super::rows::{self, Tag};
use crate::algorithms::filter::{Batch, RETIRING_QUOTA, batch_pairs};
use crate::algorithms::input::Inputs;
use crate::geometry::trapezoid::Piece;
use crate::index::PieceSweep;
use crate::storage::{Blocks, Entry, Env, Reservation};
use crate::{Both, Side};

pub struct BlockSweep {
    rows: Blocks,
    sweep: PieceSweep<Tag>,
    _memory: Reservation,
}

impl BlockSweep {
    pub fn new(env: &Env, rows: Blocks) -> Self {
        let pieces = || {
            Side::BOTH.into_iter().flat_map(|side| {
                let block = &rows[side];
                block.entries().iter().flat_map(move |&Entry { row, .. }| {
                    let numbered = rows::pieces(block.record(row)).iter().zip(0..=u8::MAX);
                    numbered.map(move |(&piece, number)| (piece, side, (row, number)))
                })
            })
        };
        let count = pieces().count();
        let memory = env.budget.reserve(count * PieceSweep::<Tag>::BYTES_PER_PIECE);
        Self { sweep: PieceSweep::new(count, pieces(), env.interrupts), rows, _memory: memory }
    }

    pub fn next_batch(&mut self, inputs: &Inputs, cell: &Cell) -> Option<Batch> {
        let retiring = Side::BOTH.into_iter().find(|&side| inputs.retires(side));
        let most = if retiring.is_some() { RETIRING_QUOTA } else { batch_pairs(&inputs.env) };
        let mut pairs = Vec::new();
        while pairs.len() < most
            && let Some(tags) = self.sweep.next_pair()
        {
            let pair = tags.map(|(row, _)| row);
            if let Some(side) =
                retiring.filter(|&side| inputs.is_retired(side, &self.rows[side], pair[side]))
            {
                self.sweep.retire(side);
                continue;
            }
            let records = Both::from_fn(|side| self.rows[side].record(pair[side]));
            let pieces = records.map(rows::pieces);
            // A cover may stick out of its box, and a candidate's boxes always meet.
            if records[Side::Build].bbox().meets(&records[Side::Probe].bbox())
                && is_first_meeting(pieces, tags.map(|(_, number)| number.into()))
                && cell.owns(pieces)
            {
                pairs.push(pair);
            }
        }
        (!pairs.is_empty()).then(|| Batch { rows: self.rows.clone(), pairs, completes: None })
    }
}

/// Two rows may meet in several pairs of pieces. The first of those stands for them.
fn is_first_meeting(Both([build, probe]): Both<&[Piece]>, Both([i, j]): Both<usize>) -> bool {
    let meets_any = |piece: &Piece, others: &[Piece]| others.iter().any(|other| piece.meets(other));
    !meets_any(&build[i], &probe[..j])
        && !build[..i].iter().rev().any(|piece| meets_any(piece, probe))
}
