//! `hash`: Lo and Ravishankar's spatial hash join (Mamoulis and Papadias, section 2.4).
//!
//! A sample of the build side seeds the buckets. Each build row goes to the bucket with the nearest
//! seed, whose extent grows to cover it. Each probe row goes to every bucket that it meets, so no
//! pair is found twice. Each level of hashing writes both inputs once and copies only probe rows.

mod in_memory;
mod seeds;

use self::in_memory::BlockHash;
use self::seeds::Seeds;
use super::parts::{
    Parts, Pass, Scheme, driver, extents, first_rows, held_weight, is_cheap_to_loop, partition,
};
use super::{Filter, Inputs};
use crate::geometry::BBox;
use crate::storage::{Blocks, Env, share};
use crate::{Both, Side};

/// The buckets are few, because every row is compared with every one of them.
const MOST_BUCKETS: usize = 64;

struct Hash;

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    let build = first_rows::BuildSide::read(inputs);
    first_rows::go_on(inputs, build, |env, spools| driver::start(env, Hash, (), spools))
}

impl Scheme for Hash {
    type Cell = ();

    fn split(&self, pass: Pass<'_>, (): &()) -> Option<Parts<()>> {
        let (env, window) = (pass.env, extents(pass.tapes)[Side::Probe]);
        if is_cheap_to_loop(env, pass.tapes) {
            return None;
        }
        let samples = Both::from_fn(|side| pass.sample(side));
        // Buckets come out uneven, so each is planned to fill only half of a side's memory.
        let mut count = (2 * held_weight(pass.tapes))
            .div_ceil(env.budget.percent(share::SIDE))
            .max(pass.least_parts())
            .min(partition::max_partitions(env).min(MOST_BUCKETS));
        loop {
            let seeds = Seeds::new(samples[Side::Build].boxes(), count);
            if seeds.count() < 2 {
                return None;
            }
            let (file, rows) = (pass.create_file(), pass.rows(Side::Build));
            let build =
                pass.finish(partition::write(env, rows, &file, seeds.count(), |row, to| {
                    to.extend(row.bbox().meets(&window).then(|| seeds.nearest(&row.bbox())));
                }));
            let extents: Vec<BBox> = build.iter().map(|tape| tape.summary().extent).collect();
            if partition::buckets_are_cheap(env, &extents, &samples[Side::Probe]) {
                let probe = partition::write_buckets(env, pass.rows(Side::Probe), &file, &extents);
                return Some((vec![(); build.len()], Both::new(build, pass.finish(probe))));
            }
            count = seeds.count() / 3;
        }
    }

    fn join(&self, env: &Env, (): &(), rows: Blocks) -> Box<dyn Filter> {
        Box::new(BlockHash::new(env, rows))
    }
}
