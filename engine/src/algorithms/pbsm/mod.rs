//! `pbsm`: Patel and DeWitt's partition based spatial-merge join, with reference points in place of
//! its final sort (Dittrich and Seeger, sections 3.1 and 3.2).
//!
//! Space is cut into tiles, a row goes to every tile that its box reaches, and a plane sweep joins
//! each tile. Each level of cuts writes and reads both inputs once, with about three copies at
//! most.
//!
//! Where it can, it chooses the first tiles before it has read the inputs, from the first build rows. A row
//! is then written just once, to its tile. If those rows turn out to be unlike the rest, as in a table that
//! is sorted by place, the tiles are ignored, and all is cut as if it had been written in one piece.
//!
//! It needs no index and no sort of a whole input, which is why `probe` turns into it when the
//! build side does not fit.

mod interval_trie;
mod tile_join;

use std::borrow::Cow;
use std::rc::Rc;

pub use interval_trie::IntervalTrie;

use self::tile_join::TileJoin;
use super::parts::driver::PARTS_EACH;
use super::parts::{
    BuildSide, MOST_COPIES, Parts, Pass, Scheme, driver, first_rows, is_cheap_to_loop, partition,
    side_to_hold,
};
use super::{Filter, Inputs, Spool};
use crate::index::{Region, Tiling};
use crate::storage::{Blocks, Env, Sample, share};
use crate::{Both, Side, alloc};

/// A serial join gives up its early rows for tiles if it expects so many times the build rows that fit.
const MANY_TIMES: f64 = 4.0;

struct Pbsm {
    /// The tiles by which the inputs were written, if they were.
    first_tiles: Option<Rc<Tiling>>,
}

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    let build = BuildSide::read(inputs);
    go_on(inputs, build)
}

pub fn join(env: &Env, spools: Both<Spool>) -> Box<dyn Filter> {
    driver::start(env, Pbsm { first_tiles: None }, Region::PLANE, spools)
}

/// As `start`, when some of the build side has been read.
pub fn go_on(inputs: &mut Inputs, build: BuildSide) -> Box<dyn Filter> {
    let Some(tiling) = first_tiles(&inputs.env, &build).map(Rc::new) else {
        return first_rows::go_on(inputs, build, join);
    };
    let build = match build {
        BuildSide::Part(held) => inputs.spool_rest(Side::Build, held, Some(Rc::clone(&tiling))),
        BuildSide::Whole(spool) => *spool,
    };
    let spools =
        inputs.spool_after(build, inputs.env.budget.percent(share::SIDE), Some(Rc::clone(&tiling)));
    driver::start(&inputs.env, Pbsm { first_tiles: Some(tiling) }, Region::PLANE, spools)
}

/// Tiles for rows that are yet to be read, if there will be many. All participants get the same.
fn first_tiles(env: &Env, build: &BuildSide) -> Option<Tiling> {
    let (sample, weight, participants) = match build {
        BuildSide::Part(held) => {
            let times = env.expected_build_rows.get() / held.summary().rows as f64;
            let sample = (times >= MANY_TIMES).then(|| Sample::of(env, held))?;
            (Cow::Owned(sample), (times * held.weight() as f64) as usize, 1)
        }
        BuildSide::Whole(spool) => {
            (Cow::Borrowed(&spool.sample), spool.all.weight(), spool.participants)
        }
    };
    let tiles = (weight > 2 * env.budget.percent(share::SIDE))
        .then(|| tiles_for(env, weight, PARTS_EACH * participants))?;
    Some(Tiling::finest(Region::PLANE, sample.boxes(), tiles, |it| copies_few(it, &[&sample])))
}

/// Tiles are planned to be 3/4 full, as the sample is not exact and rows on a cut are copied.
fn tiles_for(env: &Env, weight: usize, least: usize) -> usize {
    let tiles = (weight / 3 * 4).div_ceil(env.budget.percent(share::SIDE));
    tiles.max(least).min(partition::max_partitions(env))
}

fn copies_few(tiling: &Tiling, samples: &[&Sample]) -> bool {
    let written = samples.iter().map(|it| tiling.copies(it.boxes()) * it.weight_per_box());
    written.sum::<usize>() <= samples.iter().map(|it| it.weight()).sum::<usize>() * MOST_COPIES
}

/// Whether no tile has much of the sample, which would leave one participant with most of the work.
fn is_even(tiling: &Tiling, sample: &Sample, least_parts: usize) -> bool {
    let mut loads = alloc::filled(0, tiling.regions().len());
    sample.boxes().iter().for_each(|it| tiling.for_each_tile(it, |tile| loads[tile] += 1));
    loads.into_iter().all(|load| load * (least_parts / 2).max(2) <= sample.boxes().len())
}

impl Scheme for Pbsm {
    type Cell = Region;

    fn split(&self, mut pass: Pass<'_>, region: &Region) -> Option<Parts<Region>> {
        let (env, held, least) = (pass.env, side_to_hold(pass.tapes), pass.least_parts());
        if is_cheap_to_loop(env, pass.tapes) && !pass.has_work_to_share() {
            return None;
        }
        let samples = Both::from_fn(|side| pass.sample(side));
        let is_cheap = |it: &Tiling| copies_few(it, &samples.0.each_ref().map(|it| &**it));
        let first = self.first_tiles.clone().filter(|_| pass.is_first());
        let first = first.filter(|it| is_cheap(it) && is_even(it, &samples[held], least));
        let tiles = tiles_for(env, samples[held].weight(), least);
        let finest = || Rc::new(Tiling::finest(*region, samples[held].boxes(), tiles, is_cheap));
        let tiling =
            Some(first.clone().unwrap_or_else(finest)).filter(|it| it.regions().len() > 1)?;
        drop(samples);
        if first.is_some() {
            pass.keep_tiles();
        }
        let parts = pass.distribute(tiling.regions().len(), |row, tiles| {
            tiling.for_each_tile(&row.bbox(), |tile| tiles.push(tile));
        });
        Some((tiling.regions().to_vec(), parts))
    }

    fn join(&self, env: &Env, region: &Region, rows: Blocks) -> Box<dyn Filter> {
        Box::new(TileJoin::new(env, *region, rows))
    }
}
