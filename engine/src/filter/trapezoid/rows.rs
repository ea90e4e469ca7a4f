//! Records that carry their shape's pieces, and after them the count, at the end of the payload.

use crate::join::Source;
use crate::storage::{Record, RecordBuf, RowRef};
use crate::trapezoid::{Piece, Sweep};

const PIECE_WORDS: usize = size_of::<Piece>() / 8;

/// A row, and the number of one of its pieces.
pub(super) type Tag = (RowRef, u8);

/// What the `trapezoid` algorithm must be given as its sources.
pub struct WithPieces<S, F> {
    source: S,
    cover: F,
    row: RecordBuf,
    pieces: Vec<Piece>,
}

impl<S: Source, F: FnMut(Record<'_>, &mut Vec<Piece>)> WithPieces<S, F> {
    /// `cover` appends the pieces of a row that has a box: at least one, and at most 256.
    pub fn new(source: S, cover: F) -> Self {
        Self { source, cover, row: RecordBuf::default(), pieces: Vec::new() }
    }
}

impl<S: Source, F: FnMut(Record<'_>, &mut Vec<Piece>)> Source for WithPieces<S, F> {
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        if !self.source.next(&mut self.row) {
            return false;
        }
        let row = self.row.record();
        self.pieces.clear();
        if !row.bbox().is_empty() {
            (self.cover)(row, &mut self.pieces);
        }
        let (own, pieces): (_, &[u64]) = (row.payload(), bytemuck::cast_slice(&self.pieces));
        // The sweep's memory counts as the shape's, so that a block which fits can be swept.
        let shape_bytes = row.shape_bytes() + self.pieces.len() * Sweep::<Tag>::BYTES_PER_PIECE;
        let payload = record.start(row.bbox(), shape_bytes, own.len() + pieces.len() + 1);
        payload[..own.len()].copy_from_slice(own);
        payload[own.len()..][..pieces.len()].copy_from_slice(pieces);
        payload[own.len() + pieces.len()] = self.pieces.len() as u64;
        true
    }
}

#[inline]
pub(super) fn pieces(record: Record<'_>) -> &[Piece] {
    let (&count, rest) = record.payload().split_last().expect("the record is from `WithPieces`");
    bytemuck::cast_slice(&rest[rest.len() - count as usize * PIECE_WORDS..])
}
