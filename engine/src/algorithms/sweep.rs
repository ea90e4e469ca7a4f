//! `sweep`: the scalable sweeping-based join of Arge and others, with further passes when the
//! active set overflows (Jacox and Samet, appendices B.3 and B.1).
//!
//! Both inputs are sorted by their left edges. The sweep line is cut into strips, each with a list
//! of active boxes. It costs one sort and one scan of each input while the active boxes fit in
//! memory.

use super::parts::{Curve, LeftToRight, Lists, Route, Stop, overlapping, sorted_scan, spread};
use super::{Filter, Inputs};
use crate::geometry::BBox;
use crate::index::{Axis, Keyed};
use crate::storage::{Blocks, Env, Reservation};
use crate::{Both, Side, alloc};

/// With fewer boxes than this, a strip's two lists cost more than they save.
const LEAST_BOXES_PER_STRIP: usize = 64;

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    sorted_scan::start(inputs, |_| XAxis)
}

struct XAxis;

impl XAxis {
    fn position(x: f32) -> u32 {
        // The sum makes -0 the same as 0.
        Keyed::by_float(x + 0.0, 0).key()
    }
}

impl Curve for XAxis {
    type Route = Strips;

    fn first(&self, bbox: &BBox) -> u32 {
        Self::position(bbox.xmin)
    }

    fn last(&self, bbox: &BBox) -> u32 {
        Self::position(bbox.xmax)
    }

    fn route(&self, env: &Env, rows: &Blocks) -> Strips {
        Strips::new(env, rows)
    }
}

struct Strips {
    order: LeftToRight,
    /// For each entry, the cells of its lower and upper edges.
    spans: Both<Vec<[u16; 2]>>,
    /// A strip is 2 to the power of this many cells high.
    shift: u32,
    _memory: Reservation,
}

impl Strips {
    fn new(env: &Env, rows: &Blocks) -> Self {
        let selected = overlapping(env, rows);
        let selected = Both::from_fn(|side| &selected[side][..]);
        let sample =
            Side::BOTH.into_iter().flat_map(|side| spread(&rows[side], selected[side], 512));
        let axis = Axis::new(sample.map(|bbox| bbox.center().1));
        let mut total_height = 0;
        let spans = Both::from_fn(|side| {
            let mut spans = alloc::filled([0; 2], rows[side].entries().len());
            for &index in env.interrupts.during(selected[side].iter()) {
                let bbox = rows[side].entries()[index as usize].bbox;
                let [low, high] = [axis.cell(bbox.ymin), axis.cell(bbox.ymax)];
                spans[index as usize] = [low, high];
                total_height += usize::from(high - low);
            }
            spans
        });
        // A strip is at least twice as high as the average box, so that few boxes are in two.
        let boxes = (selected[Side::Build].len() + selected[Side::Probe].len()).max(1);
        let most_strips = boxes.isqrt().min(boxes / LEAST_BOXES_PER_STRIP).max(1);
        let height = ((1 << 16) / most_strips).max(2 * total_height / boxes).clamp(1, 1 << 16);
        let memory = env.budget.reserve(spans.0.iter().map(|spans| size_of_val(&spans[..])).sum());
        let order = LeftToRight::new(env, rows, selected);
        Self { order, spans, shift: height.next_power_of_two().ilog2(), _memory: memory }
    }

    fn strips(&self, side: Side, index: usize) -> [usize; 2] {
        self.spans[side][index].map(|cell| usize::from(cell) >> self.shift)
    }
}

impl Route for Strips {
    fn lists(&self) -> usize {
        1 << (16 - self.shift)
    }

    fn next_stop(&mut self, rows: &Blocks, lists: &mut Lists) -> Option<Stop> {
        let (side, index) = self.order.next(rows)?;
        let [low, high] = self.strips(side, index);
        lists.searched.extend(low..high + 1);
        let line = rows[side].entries()[index].bbox.xmin;
        Some(Stop { side, index, line, homes: low..high + 1 })
    }

    /// The lowest strip that both boxes are in.
    fn reports(&self, strip: usize, indexes: Both<usize>, _: Both<BBox>) -> bool {
        Side::BOTH.into_iter().any(|side| self.strips(side, indexes[side])[0] == strip)
    }
}
