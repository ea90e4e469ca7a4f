//! What the partitions ask of a sweep, and the general sweep's answer.

use super::rows::{Tag, pieces_of};
use crate::index::PieceSweep;
use crate::storage::{Blocks, Env};
use crate::{Both, Side};

pub trait Sweeper: 'static {
    /// The most memory that a sweep takes for each piece.
    const BYTES_PER_PIECE: usize;
    /// See `Detail::keeps_borders`.
    const KEEPS_BORDERS: bool;

    /// Starts a sweep over two blocks that have `count` pieces between them.
    fn sweep(&self, env: &Env, rows: &Blocks, count: usize) -> Box<dyn PiecePairs>;
}

pub trait PiecePairs {
    /// The next two pieces that meet once they are widened. Each such pair comes once.
    fn next_pair(&mut self) -> Option<Both<Tag>>;

    /// Wants no more pairs with one of the latest pair's pieces.
    fn retire(&mut self, side: Side);
}

/// The sweep for any pieces.
pub struct General;

impl Sweeper for General {
    const BYTES_PER_PIECE: usize = PieceSweep::<Tag>::BYTES_PER_PIECE;
    const KEEPS_BORDERS: bool = false;

    fn sweep(&self, env: &Env, rows: &Blocks, count: usize) -> Box<dyn PiecePairs> {
        let pieces = pieces_of(rows).map(|it| (it.piece.widened(it.slack), it.side, it.tag));
        Box::new(PieceSweep::new(count, pieces, env.interrupts))
    }
}

impl PiecePairs for PieceSweep<Tag> {
    fn next_pair(&mut self) -> Option<Both<Tag>> {
        PieceSweep::next_pair(self)
    }

    fn retire(&mut self, side: Side) {
        PieceSweep::retire(self, side);
    }
}
