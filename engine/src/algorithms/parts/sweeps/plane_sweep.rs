//! The list plane sweep of Brinkhoff, Kriegel and Seeger.
//!
//! Both sides are sorted by their left edges. The leftmost box of all is the pivot: it is tested
//! against the other side's boxes that start before it ends, and is then done with.

use fearless_simd::{dispatch, prelude::*};

use crate::algorithms::{Batch, Inputs, Pairs, RETIRING_QUOTA, batch_of, batch_pairs};
use crate::geometry::BBox;
use crate::index::{Hits, Keyed, LANES, Region, lanes, radix};
use crate::storage::{Blocks, Entry, Env, Reservation, RowRef};
use crate::{Both, Grow, Interrupts, Side};

/// Boxes by their left edges, one array to a bound, followed by a vector's worth of empty ones.
#[derive(Default)]
struct SortedBoxes {
    bounds: [Vec<f32>; 4],
    rows: Vec<RowRef>,
}

impl SortedBoxes {
    fn load(&mut self, selected: &[u32], entry: impl Fn(usize) -> Entry, interrupts: Interrupts) {
        let order = radix::by_key(selected, |index| entry(index).bbox.xmin, interrupts);
        self.rows.clear();
        self.rows.checked_reserve(order.len());
        for bound in &mut self.bounds {
            bound.clear();
            bound.checked_reserve(order.len() + LANES);
        }
        for item in interrupts.during(order.iter()) {
            let Entry { bbox, row } = entry(item.index());
            self.rows.push(row);
            self.push(bbox);
        }
        (0..LANES).for_each(|_| self.push(BBox::EMPTY));
    }

    fn push(&mut self, bbox: BBox) {
        for (bound, value) in self.bounds.iter_mut().zip(bytemuck::cast::<BBox, [f32; 4]>(bbox)) {
            bound.push(value);
        }
    }

    fn left_edge(&self, at: usize) -> f32 {
        self.bounds[0][at]
    }

    fn get(&self, at: usize) -> BBox {
        bytemuck::cast(self.bounds.each_ref().map(|bound| bound[at]))
    }

    #[inline(always)]
    fn meeting<S: Simd>(&self, simd: S, from: usize, query: &BBox) -> Hits {
        let window = |bound: usize| {
            self.bounds[bound][from..].first_chunk().expect("padded to a whole vector")
        };
        let meeting = lanes::mask(simd, [window(0), window(1), window(2), window(3)], query);
        Hits(meeting.to_bitmask() as u32)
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
    /// The blocks that `next_batch` has yet to finish.
    rows: Option<Blocks>,
    memory: Reservation,
}

impl PlaneSweep {
    pub fn new(env: &Env) -> Self {
        let (boxes, front, memory) = (Both::default(), Both::default(), env.budget.reserve(0));
        Self { region: Region::PLANE, boxes, front, paused: None, rows: None, memory }
    }

    /// Replaces one side by the entries that `selected` lists, for the next `start`.
    pub fn load(
        &mut self,
        env: &Env,
        side: Side,
        selected: &[u32],
        entry: impl Fn(usize) -> Entry,
    ) {
        let held = |side: Side| self.boxes[side].rows.capacity();
        let boxes = held(side).max(selected.len()) + held(side.other());
        self.memory.resize(boxes * (size_of::<Entry>() + size_of::<Keyed>()));
        self.boxes[side].load(selected, entry, env.interrupts);
    }

    /// Starts over. All the boxes must reach into `region`.
    pub fn start(&mut self, region: Region) {
        (self.region, self.front, self.paused) = (region, Both::default(), None);
    }

    /// Loads both sides from their blocks, and starts over on the whole plane.
    pub fn load_blocks(&mut self, env: &Env, rows: &Blocks, selected: Both<&[u32]>) {
        for side in Side::BOTH {
            self.load(env, side, selected[side], |index| rows[side].entries()[index]);
        }
        self.start(Region::PLANE);
    }

    /// Starts over on the whole plane, for a caller that takes batches on these blocks.
    pub fn start_on(&mut self, rows: Blocks) {
        self.start(Region::PLANE);
        self.rows = Some(rows);
    }

    /// Lets go of the blocks after their last batch.
    pub fn next_batch(&mut self, inputs: &Inputs) -> Option<Batch> {
        let rows = self.rows.take()?;
        batch_of(&rows, |pairs| self.resume(inputs, &rows, pairs))
            .inspect(|_| self.rows = Some(rows))
    }

    /// Adds the pairs that the region reports. False if it paused for them to be tested.
    pub fn resume(&mut self, inputs: &Inputs, rows: &Blocks, pairs: &mut Pairs) -> bool {
        dispatch!(inputs.env.simd, simd => self.run(simd, inputs, rows, pairs))
    }

    #[inline(always)]
    fn run(&mut self, simd: impl Simd, inputs: &Inputs, rows: &Blocks, pairs: &mut Pairs) -> bool {
        let full = batch_pairs(&inputs.env);
        let mut steps = 0;
        while Side::BOTH.iter().all(|&side| self.front[side] < self.boxes[side].rows.len()) {
            let (side, mut at) = self.paused.take().unwrap_or_else(|| {
                let edges = Both::from_fn(|side| self.boxes[side].left_edge(self.front[side]));
                let is_build_first = edges[Side::Build] <= edges[Side::Probe];
                let side = if is_build_first { Side::Build } else { Side::Probe };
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
                inputs.env.interrupts.step(&mut steps);
            }
            self.front[side] += 1;
            inputs.env.interrupts.step(&mut steps);
        }
        true
    }
}
