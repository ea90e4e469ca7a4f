//! Cutting the space of hash, interval, x and y into parts, along whichever axes divide the rows.

use crate::algorithms::parts::MOST_COPIES;
use crate::geometry::{BBox, Keys};
use crate::storage::Env;
use crate::{Both, Grow, Side, alloc};

const AXES: usize = 4;

/// A perfect cut costs 0.5. One that halves a side and copies all of the other costs 0.75, and is
/// no better than a block loop.
const MOST_COST: f64 = 0.72;

/// The least and the greatest value of a row on each axis.
pub type KeyExtent = [[f64; 2]; AXES];

pub fn extent(bbox: BBox, keys: Keys) -> KeyExtent {
    let (x, y) = ([bbox.xmin, bbox.xmax].map(f64::from), [bbox.ymin, bbox.ymax].map(f64::from));
    [keys.hashes.map(f64::from), [keys.low, keys.high], x, y]
}

/// The lower corner of a part.
#[derive(Clone, Copy)]
pub struct Origin([f64; AXES]);

impl Origin {
    pub const LOWEST: Self = Self([f64::NEG_INFINITY; AXES]);

    /// The reference-point method: of the parts that two rows share, only one holds the lower
    /// corner of their intersection. Both start below its upper edges, or they would not be in it.
    pub fn reports(&self, a: &KeyExtent, b: &KeyExtent) -> bool {
        (0..AXES).all(|axis| (a[axis][0] >= self.0[axis]) | (b[axis][0] >= self.0[axis]))
    }
}

#[derive(Clone, Copy)]
struct KeyCut {
    axis: usize,
    at: f64,
}

impl KeyCut {
    /// Whether the row reaches below the cut, and whether it reaches the rest.
    fn halves(self, row: &KeyExtent) -> [bool; 2] {
        [row[self.axis][0] < self.at, row[self.axis][1] >= self.at]
    }
}

#[derive(Clone, Copy)]
enum KeyNode {
    /// The two halves are at this place and the next.
    Cut(KeyCut, usize),
    Part(usize),
}

/// A k-d tree whose leaves are the parts.
pub struct KeyCuts {
    nodes: Vec<KeyNode>,
    pub corners: Vec<Origin>,
}

/// A part that may be cut further, with the sampled rows that reach it.
struct OpenPart<'a> {
    node: usize,
    part: usize,
    rows: Both<Vec<&'a KeyExtent>>,
}

impl KeyCuts {
    /// At most `count` parts that are even in their rows of the side `held`, and for which no
    /// side's sample is copied much more than `MOST_COPIES` times.
    pub fn choose(
        env: &Env,
        corner: Origin,
        samples: &Both<Vec<KeyExtent>>,
        held: Side,
        count: usize,
    ) -> Self {
        let mut cuts = Self { nodes: vec![KeyNode::Part(0)], corners: vec![corner] };
        let rows = Both::from_fn(|side| alloc::collect(samples[side].iter()));
        let mut copies = Both::from_fn(|side| samples[side].len());
        let mut open = vec![OpenPart { node: 0, part: 0, rows }];
        while cuts.corners.len() < count
            && Side::BOTH.iter().all(|&side| copies[side] <= MOST_COPIES * samples[side].len())
            && let Some(fullest) = (0..open.len()).max_by_key(|&at| open[at].rows[held].len())
        {
            env.interrupts.check();
            let OpenPart { node, part, mut rows } = open.swap_remove(fullest);
            let Some(cut) = best_cut(&mut rows, held) else { continue };
            let mut upper = cuts.corners[part];
            upper.0[cut.axis] = upper.0[cut.axis].max(cut.at);
            cuts.nodes[node] = KeyNode::Cut(cut, cuts.nodes.len());
            for (half, part) in [part, cuts.corners.len()].into_iter().enumerate() {
                let rows = Both::from_fn(|side| {
                    alloc::collect(rows[side].iter().copied().filter(|row| cut.halves(row)[half]))
                });
                Side::BOTH.into_iter().for_each(|side| copies[side] += rows[side].len());
                open.checked_push(OpenPart { node: cuts.nodes.len(), part, rows });
                cuts.nodes.checked_push(KeyNode::Part(part));
            }
            Side::BOTH.into_iter().for_each(|side| copies[side] -= rows[side].len());
            cuts.corners.checked_push(upper);
        }
        cuts
    }

    /// Lists the parts that the row reaches.
    pub fn assign(&self, row: &KeyExtent, parts: &mut Vec<usize>) {
        self.assign_under(0, row, parts);
    }

    fn assign_under(&self, mut node: usize, row: &KeyExtent, parts: &mut Vec<usize>) {
        loop {
            match self.nodes[node] {
                KeyNode::Part(part) => return parts.push(part),
                KeyNode::Cut(cut, lower) => {
                    let [is_below, is_above] = cut.halves(row);
                    // Few rows reach both halves, so this branch is predictable. One for each half
                    // would not be.
                    if is_below == is_above {
                        self.assign_under(lower, row, parts);
                    }
                    node = lower + usize::from(is_above);
                }
            }
        }
    }
}

/// Tries the median of the held side on each axis, with the rows at the median on either side.
fn best_cut(rows: &mut Both<Vec<&KeyExtent>>, held: Side) -> Option<KeyCut> {
    let middle = Some(rows[held].len() / 2).filter(|&middle| middle > 0)?;
    let mut best = (MOST_COST, None);
    for axis in 0..AXES {
        rows[held].select_nth_unstable_by(middle, |a, b| a[axis][0].total_cmp(&b[axis][0]));
        let median = rows[held][middle][axis][0];
        for cut in [median, median.next_up()].map(|at| KeyCut { axis, at }) {
            let share = |side: Side, half: usize| {
                let inside = rows[side].iter().filter(|row| cut.halves(row)[half]).count();
                inside as f64 / rows[side].len().max(1) as f64
            };
            let cost = |half| share(held, half) * (share(held, half) + share(held.other(), half));
            let cost = (cost(0) + cost(1)) / 2.0;
            if cost < best.0 && share(held, 0).min(share(held, 1)) > 0.0 {
                best = (cost, Some(cut));
            }
        }
    }
    best.1
}
