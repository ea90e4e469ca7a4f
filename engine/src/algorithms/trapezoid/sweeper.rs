//! What the partitions ask of a sweep, and the general sweep's answer.

use super::rows::{Tag, pieces_of};
use crate::index::{PiecePairs, PieceSweep};
use crate::storage::{Blocks, Env};

pub trait Sweeper: 'static {
    /// The most memory that a sweep takes for each piece.
    const BYTES_PER_PIECE: usize;
    /// See `Detail::keeps_borders`.
    const KEEPS_BORDERS: bool;

    /// Starts a sweep over the widened pieces of two blocks, which have `count` of them.
    fn sweep(&self, env: &Env, rows: &Blocks, count: usize) -> Box<dyn PiecePairs<Tag>>;
}

/// The sweep for any pieces.
pub struct General;

impl Sweeper for General {
    const BYTES_PER_PIECE: usize = PieceSweep::<Tag>::BYTES_PER_PIECE;
    const KEEPS_BORDERS: bool = false;

    fn sweep(&self, env: &Env, rows: &Blocks, count: usize) -> Box<dyn PiecePairs<Tag>> {
        let pieces = pieces_of(rows).map(|it| (it.piece.widened(it.slack), it.side, it.tag));
        Box::new(PieceSweep::new(count, pieces, env.interrupts))
    }
}
