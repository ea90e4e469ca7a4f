//! Records that carry their shape's pieces, and after them the count, at the end of the payload.

use crate::algorithms::input::Source;
use crate::geometry::trapezoid::Piece;
use crate::index::PieceSweep;
use crate::storage::{Env, Record, RecordBuf, RowRef, TapeReader};

const PIECE_WORDS: usize = size_of::<Piece>() / 8;

/// A row, and the number of one of its pieces.
pub(super) type Tag = (RowRef, u8);

/// A source whose records carry their pieces.
pub struct WithPieces(Box<dyn Source>, Vec<Piece>);

impl WithPieces {
    pub fn new(source: Box<dyn Source>) -> Self {
        Self(source, Vec::new())
    }
}

impl Source for WithPieces {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        let Self(source, pieces) = self;
        if !source.next(row) {
            return false;
        }
        let (bbox, shape_bytes) = (row.record().bbox(), row.record().shape_bytes());
        pieces.clear();
        if !bbox.is_empty() {
            source.cover(row.record(), pieces);
        }
        row.append(bytemuck::cast_slice(pieces));
        row.append(&(pieces.len() as u64).to_ne_bytes());
        // The sweep's memory counts as the shape's, so that a block which fits can be swept.
        row.describe(bbox, shape_bytes + pieces.len() * PieceSweep::<Tag>::BYTES_PER_PIECE);
        true
    }
}

#[inline]
pub(super) fn pieces(record: Record<'_>) -> &[Piece] {
    let (&count, rest) = record.payload().split_last().expect("the record is from `WithPieces`");
    bytemuck::cast_slice(&rest[rest.len() - count as usize * PIECE_WORDS..])
}

/// Visits records, and never the stubs of huge ones, which have no pieces.
pub fn for_each_whole(env: &Env, mut reader: TapeReader, mut visit: impl FnMut(Record<'_>)) {
    while let Some(block) = reader.next_block(env, env.page_bytes()) {
        block.entries().iter().for_each(|entry| visit(block.record(entry.row)));
    }
}
