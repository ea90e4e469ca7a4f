//! `direction`: finds exactly the pairs that lie in some of the given directions (Zhu, Su and
//! Ibarra, "On Multi-Way Spatial Joins with Direction Predicates", section 3).
//!
//! Each direction is reduced to a three-sided range search, which a sweep over a tree of
//! priorities answers in O(n log n + k log(n / k)) time. Inputs that exceed memory are cut into slabs first. In a
//! parallel join, each participant searches all the items with the queries that it has read.

mod reduction;
mod rows;
mod slabs;
mod sweep;
mod tree;

use self::reduction::Reduction;
use self::rows::WithBounds;
use self::slabs::Slab;
use self::sweep::DirectionSweep;
use super::parts::{BlockLoop, side_to_hold};
use super::{Batch, Filter, Inputs};
use crate::geometry::direction::Directions;
use crate::storage::share;
use crate::{Both, Side};

struct DirectionJoin {
    querying: Side,
    pending: Vec<(Reduction, Slab)>,
    blocks: Option<(Reduction, BlockLoop)>,
    sweep: Option<DirectionSweep>,
}

/// Finds the pairs whose row on the side `first` lies in one of `directions` from the other row.
pub fn start(inputs: &mut Inputs, directions: Directions, first: Side) -> Box<dyn Filter> {
    inputs.wrap_sources(WithBounds::new);
    let spools = inputs.spool_both(inputs.env.budget.percent(share::SIDE));
    // A search can stop at its first match, so the side that retires does the searching.
    let querying = if inputs.retires(Side::Build) { Side::Build } else { Side::Probe };
    let (items, queries) = (&spools[querying.other()].all, &spools[querying].own);
    let whole = |direction| {
        (Reduction::new(direction, first != querying), Slab::whole(items.clone(), queries.clone()))
    };
    let pending = directions.iter().map(whole).collect();
    Box::new(DirectionJoin { querying, pending, blocks: None, sweep: None })
}

impl Filter for DirectionJoin {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let (env, querying) = (&inputs.env, self.querying);
        loop {
            if let Some(batch) = self.sweep.as_mut().and_then(|sweep| sweep.next_batch(inputs)) {
                return Some(batch);
            }
            self.sweep = None;
            if let Some((reduction, blocks)) = &mut self.blocks
                && let Some(rows) = blocks.next_blocks(env)
            {
                self.sweep = Some(DirectionSweep::new(inputs, *reduction, querying, rows));
                continue;
            }
            self.blocks = None;
            let (reduction, mut slab) = self.pending.pop()?;
            slab.take_wide_queries(inputs, &reduction, querying);
            if slab.is_too_large(env) {
                let slabs = slab.cut(inputs, &reduction, querying);
                self.pending.extend(slabs.into_iter().map(|slab| (reduction, slab)));
            } else if slab.items.summary().rows > 0 && slab.queries.summary().rows > 0 {
                let tapes = Both::with(querying, slab.queries, slab.items);
                let held = side_to_hold(&tapes);
                self.blocks = Some((reduction, BlockLoop::new(tapes, held)));
                env.count_partition();
            }
        }
    }
}
