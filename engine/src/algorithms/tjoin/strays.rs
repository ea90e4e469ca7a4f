//! The pairs of the few pieces that cross others of their own input, as rounding makes some do in any real map.
//!
//! The red-blue sweep passes over these *strays*. Once it has ended, the general sweep runs twice: for the
//! build side's strays with the probe side's pieces near them, and for the probe side's strays with the
//! build side's other pieces near them.

use super::sweep::RedBlueSweep;
use crate::algorithms::trapezoid::{RowPiece, Tag, pieces_of};
use crate::geometry::BBox;
use crate::index::{PackedTree, PiecePairs, PieceSweep};
use crate::storage::{Blocks, Entry, Env, RowRef};
use crate::{Both, Interrupts, Side, alloc};

pub struct WithStrays {
    rows: Blocks,
    /// It is None between two sweeps, which do not fit in memory together.
    sweep: Option<Box<dyn PiecePairs<Tag>>>,
    /// For each sweep that is yet to run, whether each of the blocks' pieces takes part.
    later: Vec<Vec<bool>>,
    interrupts: Interrupts,
}

impl WithStrays {
    pub fn new(env: &Env, rows: &Blocks, sweep: RedBlueSweep) -> Self {
        let of_side = |side: Side| sweep.strays().filter(move |it| it.side == side);
        let mut tags = Both::from_fn(|side| alloc::collect(of_side(side).map(|it| it.tag)));
        tags.0.iter_mut().for_each(|it| it.sort_unstable());
        let is_stray = |it: &RowPiece| tags[it.side].binary_search(&it.tag).is_ok();
        let choose = |side: Side| {
            let boxes = alloc::collect(
                of_side(side).map(|it| Entry { bbox: box_of(it), row: RowRef::default() }),
            );
            let (tree, mut stack, mut found) =
                (PackedTree::new(env, &boxes), Vec::new(), Vec::new());
            alloc::collect(env.interrupts.during(pieces_of(rows)).map(|it| {
                if it.side == side {
                    return is_stray(&it);
                }
                tree.search_into(env, &box_of(&it), 1, &mut stack, &mut found);
                // Two strays meet in the build side's sweep.
                !found.is_empty() && (side == Side::Build || !is_stray(&it))
            }))
        };
        let later =
            Side::BOTH.into_iter().filter(|&side| !tags[side].is_empty()).map(choose).collect();
        Self { rows: rows.clone(), sweep: Some(Box::new(sweep)), later, interrupts: env.interrupts }
    }
}

/// It has room for the rounding of the corners, which follows the size of the sides' own ends.
fn box_of(it: &RowPiece) -> BBox {
    let RowPiece { piece, slack, .. } = it;
    let ends = [piece.left.x0, piece.left.x1, piece.right.x0, piece.right.x1];
    let margin = 2.0 * slack + 1e-12 * ends.into_iter().fold(0.0, |most, x| x.abs().max(most));
    let corners =
        piece.rough_corners().map(|it| BBox::covering(it.x - margin, it.y, it.x + margin, it.y));
    if corners.iter().any(BBox::is_empty) { BBox::EVERYWHERE } else { BBox::union_of(corners) }
}

impl PiecePairs<Tag> for WithStrays {
    fn next_pair(&mut self) -> Option<Both<Tag>> {
        loop {
            if let Some(pair) = self.sweep.as_mut()?.next_pair() {
                return Some(pair);
            }
            self.sweep = None;
            let chosen = self.later.pop()?;
            let count = chosen.iter().filter(|&&it| it).count();
            let pieces = pieces_of(&self.rows).zip(chosen).filter(|it| it.1);
            let pieces = pieces.map(|(it, _)| (it.piece.widened(it.slack), it.side, it.tag));
            self.sweep = Some(Box::new(PieceSweep::new(count, pieces, self.interrupts)));
        }
    }

    fn retire(&mut self, side: Side) {
        self.sweep.iter_mut().for_each(|it| it.retire(side));
    }
}
