//! `direction`: the filter whose candidates are exactly the pairs in some of the given directions.
//!
//! A pair has one direction at most, so they are joined one after another. In a team, each member
//! searches all the items with the queries that it has read.

use geo_types::Coord;

use super::compass::Directions;
use super::lens::Lens;
use super::slabs::Slab;
use super::sweep::{EXTRA_ROW_BYTES, Sweep};
use crate::bbox::BBox;
use crate::filter::parts::SIDE_SHARE;
use crate::filter::parts::block_loop::{BlockLoop, side_to_hold};
use crate::filter::{Algorithm, Batch, Filter};
use crate::join::Inputs;
use crate::shape::Bounds;
use crate::side::{Both, Side};
use crate::storage::{Record, RecordBuf};

/// Appends a row's exact bounds, which hold no NaN, to its payload. Every row needs this.
pub fn attach_bounds(record: &mut RecordBuf, bounds: Option<Bounds>) {
    let Bounds { min, max } = bounds.unwrap_or_default();
    let bbox = bounds.map_or(BBox::EMPTY, |_| BBox::covering(min.x, min.y, max.x, max.y));
    record.append(bytemuck::bytes_of(&[min.x, min.y, max.x, max.y]));
    record.describe(bbox, EXTRA_ROW_BYTES);
}

#[inline]
pub(super) fn bounds_of(record: Record<'_>) -> Bounds {
    let words = record.payload().last_chunk().expect("the row has its bounds attached");
    let [xmin, ymin, xmax, ymax] = words.map(f64::from_bits);
    Bounds { min: Coord { x: xmin, y: ymin }, max: Coord { x: xmax, y: ymax } }
}

struct DirectionJoin {
    querying: Side,
    pending: Vec<(Lens, Slab)>,
    blocks: Option<(Lens, BlockLoop)>,
    sweep: Option<Sweep>,
}

/// Finds the pairs whose row on the side `first` lies in one of `directions` from the other row.
pub fn start(inputs: &mut Inputs, directions: Directions, first: Side) -> Box<dyn Filter> {
    let share = inputs.env.budget.percent(SIDE_SHARE);
    let build = inputs.spool(Side::Build, share);
    if build.all.summary().extent.is_empty() {
        inputs.skip_unless_needed(Side::Probe);
    }
    let spools = Both::new(build, inputs.spool(Side::Probe, share));
    // A search can stop at its first match, so the side that retires does the searching.
    let querying = if inputs.retires(Side::Build) { Side::Build } else { Side::Probe };
    let (items, queries) = (&spools[querying.other()].all, &spools[querying].own);
    let whole = |direction| {
        (Lens::new(direction, first != querying), Slab::whole(items.clone(), queries.clone()))
    };
    let pending = directions.iter().map(whole).collect();
    Box::new(DirectionJoin { querying, pending, blocks: None, sweep: None })
}

impl Filter for DirectionJoin {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Direction
    }

    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        let (env, querying) = (&inputs.env, self.querying);
        loop {
            if let Some(batch) = self.sweep.as_mut().and_then(|sweep| sweep.next_batch(inputs)) {
                return Some(batch);
            }
            self.sweep = None;
            if let Some((lens, blocks)) = &mut self.blocks
                && let Some(rows) = blocks.next_blocks(env)
            {
                self.sweep = Some(Sweep::new(inputs, *lens, querying, rows));
                continue;
            }
            self.blocks = None;
            let (lens, mut slab) = self.pending.pop()?;
            slab.take_wide_queries(inputs, &lens, querying);
            if slab.is_too_large(env) {
                let slabs = slab.cut(inputs, &lens, querying);
                self.pending.extend(slabs.into_iter().map(|slab| (lens, slab)));
            } else if slab.items.summary().rows > 0 && slab.queries.summary().rows > 0 {
                let tapes = Both::with(querying, slab.queries, slab.items);
                let held = side_to_hold(&tapes);
                self.blocks = Some((lens, BlockLoop::new(tapes, held)));
                env.count_partition();
            }
        }
    }
}
