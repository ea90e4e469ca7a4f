//! The list plane sweep of Brinkhoff, Kriegel and Seeger.
//!
//! Both sides are sorted by their left edges. The leftmost box of all is the pivot: it is tested
//! against the other side's boxes that start before it ends, and is then done with.

use std::rc::Rc;

use fearless_simd::Simd;

use super::tiling::Region;
use super::{RETIRING_QUOTA, batch_pairs};
use crate::bbox::BBox;
use crate::filter::Pair;
use crate::index::lanes::{self, Hits, LANES};
use crate::index::radix::{self, Keyed};
use crate::interrupt::Interrupts;
use crate::join::Inputs;
use crate::side::{Both, Side};
use crate::storage::{Block, Entry, RowRef};

/// Boxes by their left edges, one array to a bound, followed by a vector's worth of empty ones.
#[derive(Default)]
struct SortedBoxes {
    bounds: [Vec<f32>; 4],
    rows: Vec<RowRef>,
}

impl SortedBoxes {
    fn load(&mut self, entries: &[Entry], members: &[u32], interrupts: Interrupts) {
        let keyed =
            |&index: &u32| Keyed::by_float(entries[index as usize].bbox.xmin, index as usize);
        let mut order: Vec<Keyed> = members.iter().map(keyed).collect();
        radix::sort(&mut order, interrupts);
        self.rows.clear();
        self.rows.reserve_exact(order.len());
        for bound in &mut self.bounds {
            bound.clear();
            bound.reserve_exact(order.len() + LANES);
        }
        for (step, item) in order.iter().enumerate() {
            interrupts.check_at(step);
            self.rows.push(entries[item.index()].row);
            self.push(entries[item.index()].bbox);
        }
        (0..LANES).for_each(|_| self.push(BBox::EMPTY));
    }

    #[inline]
    fn push(&mut self, bbox: BBox) {
        for (bound, value) in self.bounds.iter_mut().zip(bytemuck::cast::<BBox, [f32; 4]>(bbox)) {
            bound.push(value);
        }
    }

    #[inline]
    fn left_edge(&self, at: usize) -> f32 {
        self.bounds[0][at]
    }

    #[inline]
    fn get(&self, at: usize) -> BBox {
        bytemuck::cast(self.bounds.each_ref().map(|bound| bound[at]))
    }

    #[inline(always)]
    fn meeting<S: Simd>(&self, simd: S, from: usize, query: &BBox) -> Hits {
        let window = |bound: usize| {
            self.bounds[bound][from..].first_chunk().expect("padded to a whole vector")
        };
        lanes::meeting(simd, [window(0), window(1), window(2), window(3)], query)
    }
}

/// A sweep that can pause whenever a batch is full. Its buffers serve one tile after another.
pub struct PlaneSweep {
    region: Region,
    boxes: Both<SortedBoxes>,
    /// The first box of each side that has not been the pivot.
    front: Both<usize>,
    /// The pivot's side, and where its scan goes on.
    paused: Option<(Side, usize)>,
}

impl Default for PlaneSweep {
    fn default() -> Self {
        Self { region: Region::PLANE, boxes: Both::default(), front: Both::default(), paused: None }
    }
}

impl PlaneSweep {
    /// The most memory that a sweep takes for each box.
    pub const BYTES_PER_BOX: usize = size_of::<Entry>() + size_of::<Keyed>();

    /// Starts over on the entries that `members` lists. They must all reach into `region`.
    pub fn load(
        &mut self,
        region: Region,
        rows: &Both<Rc<Block>>,
        members: Both<&[u32]>,
        interrupts: Interrupts,
    ) {
        for side in Side::BOTH {
            self.boxes[side].load(rows[side].entries(), members[side], interrupts);
        }
        (self.region, self.front, self.paused) = (region, Both::default(), None);
    }

    /// Adds the pairs that the region reports. False if it paused for them to be tested.
    #[inline(always)]
    pub fn run<S: Simd>(
        &mut self,
        simd: S,
        inputs: &Inputs,
        rows: &Both<Rc<Block>>,
        pairs: &mut Vec<Pair>,
    ) -> bool {
        let full = batch_pairs(&inputs.env);
        let mut steps = 0;
        while Side::BOTH.iter().all(|&side| self.front[side] < self.boxes[side].rows.len()) {
            let (side, mut at) = self.paused.take().unwrap_or_else(|| {
                let edges = Both::from_fn(|side| self.boxes[side].left_edge(self.front[side]));
                let side = if edges[Side::Build] <= edges[Side::Probe] {
                    Side::Build
                } else {
                    Side::Probe
                };
                (side, self.front[side.other()])
            });
            let (other, scanned) = (side.other(), &self.boxes[side.other()]);
            let (pivot, pivot_row) =
                (self.boxes[side].get(self.front[side]), self.boxes[side].rows[self.front[side]]);
            let enough =
                if inputs.retires(side) { full.min(pairs.len() + RETIRING_QUOTA) } else { full };
            let is_wanted = !inputs.is_retired(side, &rows[side], pivot_row);
            while is_wanted && at < scanned.rows.len() && scanned.left_edge(at) <= pivot.xmax {
                if pairs.len() >= enough {
                    self.paused = Some((side, at));
                    return false;
                }
                for hit in scanned.meeting(simd, at, &pivot).map(|lane| at + lane) {
                    if inputs.is_retired(other, &rows[other], scanned.rows[hit]) {
                        self.front[other] += usize::from(self.front[other] == hit);
                    } else if self.region.reports(&pivot, &scanned.get(hit)) {
                        pairs.push(Both::with(side, pivot_row, scanned.rows[hit]));
                    }
                }
                at += LANES;
                steps += 1;
                inputs.env.interrupts.check_at(steps);
            }
            self.front[side] += 1;
        }
        true
    }
}
