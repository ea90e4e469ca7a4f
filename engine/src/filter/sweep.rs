//! `sweep`: the scalable sweeping-based join of Arge and others, with further passes in the manner
//! of Jacox and Samet when the active set overflows.
//!
//! Both inputs are sorted by their left edges. The sweep line is cut into strips, each with its own
//! list of active boxes, and a box enters and searches every strip that it reaches into.

use std::rc::Rc;

use super::parts::active_sweep::{LeftToRight, Route, Stop};
use super::parts::box_list::BoxList;
use super::parts::grid::Axis;
use super::parts::sorted_scan::{self, Curve};
use super::parts::{overlapping, spread};
use super::{Algorithm, Filter};
use crate::alloc;
use crate::bbox::BBox;
use crate::env::Env;
use crate::index::radix::Keyed;
use crate::join::Inputs;
use crate::memory::Lease;
use crate::side::{Both, Side};
use crate::storage::Block;

/// Pays for a strip's two lists.
const LEAST_BOXES_PER_STRIP: usize = 64;

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    sorted_scan::start(inputs, |_| XAxis)
}

struct XAxis;

impl XAxis {
    #[inline]
    fn position(x: f32) -> u32 {
        // The sum makes -0 the same as 0.
        Keyed::by_float(x + 0.0, 0).key()
    }
}

impl Curve for XAxis {
    const ALGORITHM: Algorithm = Algorithm::Sweep;
    type Route = Strips;

    #[inline]
    fn first(&self, bbox: &BBox) -> u32 {
        Self::position(bbox.xmin)
    }

    #[inline]
    fn last(&self, bbox: &BBox) -> u32 {
        Self::position(bbox.xmax)
    }

    fn route(&self, env: &Env, rows: &Both<Rc<Block>>) -> Strips {
        Strips::new(env, rows)
    }
}

struct Strips {
    order: LeftToRight,
    /// For each entry, the cells of its lower and upper edges.
    spans: Both<Vec<[u16; 2]>>,
    /// A strip is 2 to the power of this many cells high.
    shift: u32,
    _lease: Lease,
}

impl Strips {
    fn new(env: &Env, rows: &Both<Rc<Block>>) -> Self {
        let members = overlapping(env, rows);
        let members = Both::from_fn(|side| &members[side][..]);
        let sample =
            Side::BOTH.into_iter().flat_map(|side| spread(&rows[side], members[side], 512));
        let axis = Axis::new(sample.map(|bbox| bbox.center().1));
        let mut total_height = 0;
        let spans = Both::from_fn(|side| {
            let mut spans = alloc::filled([0; 2], rows[side].entries().len());
            for (step, &index) in members[side].iter().enumerate() {
                env.interrupts.check_at(step);
                let bbox = rows[side].entries()[index as usize].bbox;
                let [low, high] = [axis.cell(bbox.ymin), axis.cell(bbox.ymax)];
                spans[index as usize] = [low, high];
                total_height += usize::from(high - low);
            }
            spans
        });
        // A strip is at least twice as high as the average box, so that few boxes are in two.
        let boxes = (members[Side::Build].len() + members[Side::Probe].len()).max(1);
        let most_strips = boxes.isqrt().min(boxes / LEAST_BOXES_PER_STRIP).max(1);
        let height = ((1 << 16) / most_strips).max(2 * total_height / boxes).clamp(1, 1 << 16);
        let lease = env.budget.lease(spans.0.iter().map(|spans| size_of_val(&spans[..])).sum());
        let order = LeftToRight::new(env, rows, members);
        Self { order, spans, shift: height.next_power_of_two().ilog2(), _lease: lease }
    }

    #[inline]
    fn strips(&self, side: Side, index: usize) -> [usize; 2] {
        self.spans[side][index].map(|cell| usize::from(cell) >> self.shift)
    }
}

impl Route for Strips {
    fn lists(&self) -> usize {
        1 << (16 - self.shift)
    }

    #[inline]
    fn next_stop(
        &mut self,
        rows: &Both<Rc<Block>>,
        _: &mut Both<Vec<BoxList>>,
        searched: &mut Vec<usize>,
    ) -> Option<Stop> {
        let (side, index) = self.order.next(rows)?;
        let [low, high] = self.strips(side, index);
        searched.extend(low..high + 1);
        Some(Stop {
            side,
            index,
            line: rows[side].entries()[index].bbox.xmin,
            homes: low..high + 1,
        })
    }

    /// The lowest strip that both boxes are in.
    #[inline]
    fn reports(&self, strip: usize, indexes: Both<usize>, _: Both<BBox>) -> bool {
        Side::BOTH.into_iter().any(|side| self.strips(side, indexes[side])[0] == strip)
    }
}
