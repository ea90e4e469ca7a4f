//! `pbsm`: Patel and DeWitt's partition based spatial-merge join, with reference points in place of
//! its final sort (Dittrich and Seeger, sections 3.1 and 3.2).
//!
//! Space is cut into tiles, a row goes to every tile that its box reaches, and a plane sweep joins
//! each tile. Each level of cuts writes and reads both inputs once, with about three copies at
//! most.
//!
//! It needs no index and no sort of a whole input, which is why `probe` turns into it when the
//! build side does not fit.

mod interval_trie;
mod tile_join;

pub use interval_trie::IntervalTrie;

use self::tile_join::TileJoin;
use super::parts::{
    MOST_COPIES, Parts, Pass, Scheme, driver, first_rows, is_cheap_to_loop, partition, side_to_hold,
};
use super::{Filter, Inputs, Spool};
use crate::Both;
use crate::index::{Region, Tiling};
use crate::storage::{Blocks, Env, Sample, share};

struct Pbsm;

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    first_rows::start(inputs, join)
}

pub fn join(env: &Env, spools: Both<Spool>) -> Box<dyn Filter> {
    driver::start(env, Pbsm, Region::PLANE, spools)
}

/// The finest tiling that the partition needs and that does not copy too many rows.
fn tiling(pass: &Pass<'_>, region: Region) -> Option<Tiling> {
    let (env, held) = (pass.env, side_to_hold(pass.tapes));
    if is_cheap_to_loop(env, pass.tapes) {
        return None;
    }
    let samples = Both::from_fn(|side| pass.sample(side));
    // Tiles are planned to be 3/4 full, as the sample is not exact and rows on a cut are copied.
    let tiles = (samples[held].weight() * 4 / 3).div_ceil(env.budget.percent(share::SIDE));
    let tiles = tiles.max(pass.least_parts()).min(partition::max_partitions(env));
    let most = samples.0.iter().map(|sample| sample.weight()).sum::<usize>() * MOST_COPIES;
    let is_cheap = |tiling: &Tiling| {
        let written = |sample: &Sample| tiling.copies(sample.boxes()) * sample.weight_per_box();
        samples.0.iter().map(|sample| written(sample)).sum::<usize>() <= most
    };
    Some(Tiling::finest(region, samples[held].boxes(), tiles, is_cheap))
        .filter(|tiling| tiling.regions().len() > 1)
}

impl Scheme for Pbsm {
    type Cell = Region;

    fn split(&self, mut pass: Pass<'_>, region: &Region) -> Option<Parts<Region>> {
        let tiling = tiling(&pass, *region)?;
        let parts = pass.distribute(tiling.regions().len(), |row, tiles| {
            tiling.for_each_tile(&row.bbox(), |tile| tiles.push(tile));
        });
        Some((tiling.regions().to_vec(), parts))
    }

    fn join(&self, env: &Env, region: &Region, rows: Blocks) -> Box<dyn Filter> {
        Box::new(TileJoin::new(env, *region, rows))
    }
}
