//! `trapezoid`: a sweep over the shapes' pieces, for inputs whose boxes filter badly.
//!
//! It answers the general case of Zhu, Su and Ibarra's "Toward Spatial Joins for Polygons", sections
//! 5 and 6, with one sweep, and with partitions cut along the shapes in place of external trees. In
//! memory, n pieces with k pairs and l crossings take O((n + k + l) log n) time. `tjoin` runs another
//! sweep in the same partitions.

mod blocks;
mod cuts;
mod repeats;
mod rows;
mod sweeper;

use self::blocks::BlockSweep;
use self::cuts::{CutPath, Cuts};
use self::rows::WithPieces;
pub(super) use self::rows::{RowPiece, Tag, pieces_of};
pub(super) use self::sweeper::{General, Sweeper};
use super::parts::{Parts, Pass, Scheme, driver, partition, side_to_hold};
use super::{Filter, Inputs};
use crate::Both;
use crate::geometry::trapezoid::{Detail, Piece};
use crate::storage::{Blocks, Env, RecordBuf, Tape, TapeReader, TapeWriter, share};

struct SlantedCuts<S>(S);

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    start_with(inputs, General)
}

pub(super) fn start_with<S: Sweeper>(inputs: &mut Inputs, sweeper: S) -> Box<dyn Filter> {
    // One row must fit in a block, together with its shape.
    let row_bytes = inputs.env.budget.percent(share::SIDE / 2);
    let piece_bytes = size_of::<Piece>() + S::BYTES_PER_PIECE + repeats::BYTES_PER_PIECE;
    let most_pieces = (row_bytes / piece_bytes).min(u16::MAX.into());
    let detail = Detail { most_pieces, keeps_borders: S::KEEPS_BORDERS };
    inputs.wrap_sources(|source| WithPieces::new(source, S::BYTES_PER_PIECE, detail));
    let spools = inputs.spool_both(side_share(&inputs.env));
    driver::start(&inputs.env, SlantedCuts(sweeper), CutPath::default(), spools)
}

/// The most that a side of one sweep should weigh. A sweep that outgrows the processor's cache
/// loses more time than partitioning takes, however much memory there is.
fn side_share(env: &Env) -> usize {
    env.budget.percent(share::SIDE).min(3 << 20)
}

impl<S: Sweeper> Scheme for SlantedCuts<S> {
    type Cell = CutPath;
    const MOST_TENTHS: usize = 9;

    fn load(tapes: &Both<Tape>) -> usize {
        tapes.0.iter().map(Tape::weight).sum()
    }

    fn split(&self, mut pass: Pass<'_>, cell: &CutPath) -> Option<Parts<CutPath>> {
        let (env, held) = (pass.env, &pass.tapes[side_to_hold(pass.tapes)]);
        // If one side fits in memory, one pass over the other is enough, and cutting cannot pay.
        if held.is_in_memory() || held.weight() <= side_share(env) {
            return None;
        }
        // Cuts from a sample are uneven, so each part is planned to be only half full.
        let wanted = (2 * held.weight()).div_ceil(side_share(env)).max(pass.least_parts());
        let cuts = Cuts::choose(env, pass.tapes, wanted.min(partition::max_partitions(env)))?;
        let file = pass.create_file();
        let parts = Both::from_fn(|side| {
            let mut writers = TapeWriter::for_partitions(env, &file, cuts.count());
            let (mut cells, mut stub) = (Vec::new(), RecordBuf::default());
            rows::for_each_whole(env, TapeReader::new(pass.take_rows(side)), |record| {
                cuts.assign(record, &mut cells);
                let record =
                    if cells.len() > 1 { env.files.replicable(record, &mut stub) } else { record };
                cells.drain(..).for_each(|cell| writers[cell].push(env, record));
            });
            pass.finish(writers)
        });
        Some((cuts.cells(cell), parts))
    }

    fn join(&self, env: &Env, cell: &CutPath, rows: Blocks) -> Box<dyn Filter> {
        Box::new(BlockSweep::new(env, rows, &self.0, cell.clone()))
    }
}
