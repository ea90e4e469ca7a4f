//! One sweep over a block of each side.

use super::Sweeper;
use super::cuts::CutPath;
use super::repeats::{self, SeenPairs};
use super::rows::{Cover, Tag};
use crate::algorithms::{Batch, Filter, Inputs, RETIRING_QUOTA, batch_pairs};
use crate::geometry::trapezoid::Piece;
use crate::index::PiecePairs;
use crate::storage::{Blocks, Env, Reservation};
use crate::{Both, Side};

/// Rows of up to this many pieces are compared too quickly to need a check for interrupts.
const QUICK_PIECES: usize = 64;

pub struct BlockSweep {
    rows: Blocks,
    sweep: Box<dyn PiecePairs<Tag>>,
    seen: SeenPairs,
    cell: CutPath,
    _memory: Reservation,
}

impl BlockSweep {
    pub fn new<S: Sweeper>(env: &Env, rows: Blocks, sweeper: &S, cell: CutPath) -> Self {
        let (mut count, mut seen_bytes) = (0, 0);
        for record in rows.0.iter().flat_map(|block| block.records()) {
            let pieces = Cover::of(record).pieces.len();
            (count, seen_bytes) = (count + pieces, seen_bytes + repeats::bytes_for(pieces));
        }
        let memory = env.budget.reserve(count * S::BYTES_PER_PIECE + seen_bytes);
        let sweep = sweeper.sweep(env, &rows, count);
        Self { rows, sweep, seen: SeenPairs::new(seen_bytes), cell, _memory: memory }
    }
}

impl Filter for BlockSweep {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let retiring = Side::BOTH.into_iter().find(|&side| inputs.retires(side));
        let most = if retiring.is_some() { RETIRING_QUOTA } else { batch_pairs(&inputs.env) };
        let mut pairs = Vec::new();
        while pairs.len() < most
            && let Some(tags) = self.sweep.next_pair()
        {
            let pair = Both::from_fn(|side| self.rows[side].entries()[tags[side].0 as usize].row);
            if let Some(side) =
                retiring.filter(|&side| inputs.is_retired(side, &self.rows[side], pair[side]))
            {
                self.sweep.retire(side);
                continue;
            }
            let records = Both::from_fn(|side| self.rows[side].record(pair[side]));
            let covers = records.map(Cover::of);
            let mut is_first = || {
                let is_new =
                    self.seen.note(tags.map(|(row, _)| row), covers.map(|it| it.pieces.len()));
                is_new.unwrap_or_else(|| {
                    is_first_meeting(&inputs.env, covers, tags.map(|(_, number)| number.into()))
                })
            };
            // A cover may stick out of its box, and a candidate's boxes always meet.
            if records[Side::Build].bbox().meets(&records[Side::Probe].bbox())
                && is_first()
                && self.cell.owns(covers)
            {
                pairs.push(pair);
            }
        }
        (!pairs.is_empty()).then(|| Batch { rows: self.rows.clone(), pairs, completes: None })
    }
}

/// Whether the rows meet in no earlier two pieces, so that their pair is reported only once.
fn is_first_meeting(
    env: &Env,
    Both([build, probe]): Both<Cover<'_>>,
    Both([i, j]): Both<usize>,
) -> bool {
    let meets_any = |piece: Piece, count| {
        if count > QUICK_PIECES {
            env.interrupts.check();
        }
        probe.widened().take(count).any(|other| piece.meets(&other))
    };
    !meets_any(build.pieces[i].widened(build.slack), j)
        && !build.widened().take(i).rev().any(|piece| meets_any(piece, probe.pieces.len()))
}
