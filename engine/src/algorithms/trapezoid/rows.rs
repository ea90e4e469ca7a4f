//! Records that carry their shape's pieces at the end of the payload, then the slack and the count.

use super::repeats;
use crate::Side;
use crate::algorithms::Source;
use crate::geometry::trapezoid::{Detail, Piece};
use crate::storage::{Blocks, Env, Record, RecordBuf, TapeReader};

const PIECE_WORDS: usize = size_of::<Piece>() / 8;

/// A source whose records carry their pieces.
pub struct WithPieces {
    source: Box<dyn Source>,
    pieces: Vec<Piece>,
    sweep_bytes: usize,
    detail: Detail,
}

impl WithPieces {
    /// The sweep takes `sweep_bytes` for each piece.
    pub fn new(source: Box<dyn Source>, sweep_bytes: usize, detail: Detail) -> Self {
        Self { source, pieces: Vec::new(), sweep_bytes, detail }
    }
}

impl Source for WithPieces {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        let Self { source, pieces, sweep_bytes, detail } = self;
        if !source.next(row) {
            return false;
        }
        let (bbox, shape_bytes) = (row.record().bbox(), row.record().shape_bytes());
        pieces.clear();
        let slack = if bbox.is_empty() { 0.0 } else { source.cover(row.record(), *detail, pieces) };
        row.append(bytemuck::cast_slice(pieces));
        row.append(bytemuck::bytes_of(&[slack.to_bits(), pieces.len() as u64]));
        // The sweep's memory counts as the shape's, so that a block which fits can be swept.
        let sweeping = pieces.len() * *sweep_bytes + repeats::bytes_for(pieces.len());
        row.describe(bbox, shape_bytes + sweeping);
        true
    }
}

/// A row's pieces. Two rows are a candidate if their pieces meet once they are widened.
#[derive(Clone, Copy)]
pub struct Cover<'a> {
    pub pieces: &'a [Piece],
    pub slack: f64,
}

impl<'a> Cover<'a> {
    pub fn of(record: Record<'a>) -> Self {
        let (rest, &[slack, count]) =
            record.payload().split_last_chunk().expect("the record is from `WithPieces`");
        let pieces = bytemuck::cast_slice(&rest[rest.len() - count as usize * PIECE_WORDS..]);
        Self { pieces, slack: f64::from_bits(slack) }
    }

    pub fn widened(self) -> impl DoubleEndedIterator<Item = Piece> + ExactSizeIterator {
        self.pieces.iter().map(move |piece| piece.widened(self.slack))
    }
}

/// A row's place among the entries of its block, and the number of one of its pieces.
pub type Tag = (u32, u16);

/// One piece of a row, which is not yet widened.
#[derive(Clone, Copy)]
pub struct RowPiece {
    pub piece: Piece,
    pub slack: f64,
    pub side: Side,
    pub tag: Tag,
}

pub fn pieces_of(rows: &Blocks) -> impl Iterator<Item = RowPiece> {
    Side::BOTH.into_iter().flat_map(move |side| {
        rows[side].entries().iter().zip(0..).flat_map(move |(entry, row)| {
            let Cover { pieces, slack } = Cover::of(rows[side].record(entry.row));
            let numbered = pieces.iter().zip(0..=u16::MAX);
            numbered.map(move |(&piece, number)| RowPiece {
                piece,
                slack,
                side,
                tag: (row, number),
            })
        })
    })
}

/// Visits records, and never the stubs of huge ones, which have no pieces.
pub fn for_each_whole(env: &Env, mut reader: TapeReader, mut visit: impl FnMut(Record<'_>)) {
    while let Some(block) = reader.next_block(env, env.page_bytes()) {
        block.records().for_each(&mut visit);
    }
}
