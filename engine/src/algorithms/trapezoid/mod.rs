//! `trapezoid`: a sweep over the shapes' pieces, for inputs whose boxes filter badly.
//!
//! It answers the question of Zhu, Su and Ibarra's "Toward Spatial Joins for Polygons", sections 5
//! and 6, but with one general sweep, and with partitions cut along the shapes in place of external
//! trees. In memory, n pieces with k pairs and l crossings take O((n + k + l) log n) time.

mod blocks;
mod cuts;
mod rows;

use self::blocks::BlockSweep;
use self::cuts::{Cell, Cuts};
use self::rows::WithPieces;
use super::filter::{Batch, Filter};
use super::input::Inputs;
use super::parts::{Parts, Pass, Scheme, driver, partition, side_to_hold};
use crate::Both;
use crate::storage::{Blocks, Env, RecordBuf, SIDE_SHARE, Tape, TapeReader};

struct SlantedCuts;

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    inputs.wrap_sources(WithPieces::new);
    let spools = inputs.spool_both(side_share(&inputs.env));
    driver::start(&inputs.env, SlantedCuts, Cell::default(), spools)
}

/// The most that a side of one sweep should weigh. A sweep that outgrows the processor's cache
/// loses more time than partitioning takes, however much memory there is.
fn side_share(env: &Env) -> usize {
    env.budget.percent(SIDE_SHARE).min(3 << 20)
}

impl Scheme for SlantedCuts {
    type Cell = Cell;
    type Join = BlockSweep;
    const MOST_TENTHS: usize = 9;

    fn load(tapes: &Both<Tape>) -> usize {
        tapes.0.iter().map(Tape::weight).sum()
    }

    fn split(&self, mut pass: Pass<'_>, cell: &Cell) -> Option<Parts<Cell>> {
        let (env, held) = (pass.env, &pass.tapes[side_to_hold(pass.tapes)]);
        // If one side fits, the other passes it in linear time.
        if held.is_in_memory() || held.weight() <= side_share(env) {
            return None;
        }
        // Aim well below the share, because cuts from a sample are uneven.
        let wanted = (2 * held.weight()).div_ceil(side_share(env)).max(pass.least_parts());
        let cuts = Cuts::choose(env, pass.tapes, wanted.min(partition::max_partitions(env)))?;
        let file = pass.create_file();
        let parts = Both::from_fn(|side| {
            let mut writers = partition::writers(env, &file, cuts.count());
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

    fn join(&self, env: &Env, _: &Cell, rows: Blocks) -> BlockSweep {
        BlockSweep::new(env, rows)
    }

    fn next_batch(join: &mut BlockSweep, inputs: &Inputs, cell: &Cell) -> Option<Batch> {
        join.next_batch(inputs, cell)
    }
}
