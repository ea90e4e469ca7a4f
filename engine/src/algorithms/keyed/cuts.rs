//! Cutting the space of hash, interval, x and y into parts, along whichever axes divide the rows.

use crate::geometry::{BBox, Keys};
use crate::storage::Env;
use crate::{Both, Grow, Side, alloc};

const AXES: usize = 4;

/// A perfect cut costs 0.5. One that halves a side and copies all of the other costs 0.75, and is
/// no better than a block loop.
const MOST_COST: f64 = 0.72;

/// The least and the greatest value of a row on each axis.
pub type Extent = [[f64; 2]; AXES];

#[inline]
pub fn extent(bbox: BBox, keys: Keys) -> Extent {
    let (x, y) = ([bbox.xmin, bbox.xmax].map(f64::from), [bbox.ymin, bbox.ymax].map(f64::from));
    [keys.hashes.map(f64::from), [keys.low, keys.high], x, y]
}

/// The lower corner of a part.
#[derive(Clone, Copy)]
pub struct Corner([f64; AXES]);

impl Corner {
    pub const LOWEST: Self = Self([f64::NEG_INFINITY; AXES]);

    /// The reference-point method: of the parts that two rows share, only one holds the lower
    /// corner of their intersection. Both start below its upper edges, or they would not be in it.
    #[inline]
    pub fn reports(&self, a: &Extent, b: &Extent) -> bool {
        (0..AXES).all(|axis| (a[axis][0] >= self.0[axis]) | (b[axis][0] >= self.0[axis]))
    }
}

#[derive(Clone, Copy)]
struct Cut {
    axis: usize,
    at: f64,
}

impl Cut {
    /// Whether the row reaches below the cut, and whether it reaches the rest.
    #[inline]
    fn halves(self, row: &Extent) -> [bool; 2] {
        [row[self.axis][0] < self.at, row[self.axis][1] >= self.at]
    }
}

#[derive(Clone, Copy)]
enum Node {
    /// The two halves are at this place and the next.
    Cut(Cut, usize),
    Part(usize),
}

/// A k-d tree whose leaves are the parts.
pub struct Cuts {
    nodes: Vec<Node>,
    pub corners: Vec<Corner>,
}

/// A part that may be cut further, with the sampled rows that reach it.
struct Open<'a> {
    node: usize,
    part: usize,
    rows: Both<Vec<&'a Extent>>,
}

impl Cuts {
    /// At most `count` parts that are even in their rows of the side `held`, and for which no
    /// side's sample is copied much more than `most_copies` times.
    pub fn choose(
        env: &Env,
        corner: Corner,
        samples: &Both<Vec<Extent>>,
        held: Side,
        count: usize,
        most_copies: usize,
    ) -> Self {
        let mut cuts = Self { nodes: vec![Node::Part(0)], corners: vec![corner] };
        let rows = Both::from_fn(|side| alloc::collect(samples[side].iter()));
        let mut copies = Both::from_fn(|side| samples[side].len());
        let mut open = vec![Open { node: 0, part: 0, rows }];
        while cuts.corners.len() < count
            && Side::BOTH.iter().all(|&side| copies[side] <= most_copies * samples[side].len())
            && let Some(fullest) = (0..open.len()).max_by_key(|&at| open[at].rows[held].len())
        {
            env.interrupts.check();
            let Open { node, part, mut rows } = open.swap_remove(fullest);
            let Some(cut) = best_cut(&mut rows, held) else { continue };
            let mut upper = cuts.corners[part];
            upper.0[cut.axis] = upper.0[cut.axis].max(cut.at);
            cuts.nodes[node] = Node::Cut(cut, cuts.nodes.len());
            for (half, part) in [part, cuts.corners.len()].into_iter().enumerate() {
                let rows = Both::from_fn(|side| {
                    alloc::collect(rows[side].iter().copied().filter(|row| cut.halves(row)[half]))
                });
                Side::BOTH.into_iter().for_each(|side| copies[side] += rows[side].len());
                open.checked_push(Open { node: cuts.nodes.len(), part, rows });
                cuts.nodes.checked_push(Node::Part(part));
            }
            Side::BOTH.into_iter().for_each(|side| copies[side] -= rows[side].len());
            cuts.corners.checked_push(upper);
        }
        cuts
    }

    /// Lists the parts that the row reaches.
    #[inline]
    pub fn assign(&self, row: &Extent, parts: &mut Vec<usize>) {
        self.assign_under(0, row, parts);
    }

    fn assign_under(&self, mut node: usize, row: &Extent, parts: &mut Vec<usize>) {
        loop {
            match self.nodes[node] {
                Node::Part(part) => return parts.push(part),
                Node::Cut(cut, lower) => {
                    let [is_below, is_above] = cut.halves(row);
                    // One test that is nearly always false, in place of two that go either way.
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
fn best_cut(rows: &mut Both<Vec<&Extent>>, held: Side) -> Option<Cut> {
    let middle = Some(rows[held].len() / 2).filter(|&middle| middle > 0)?;
    let mut best = (MOST_COST, None);
    for axis in 0..AXES {
        rows[held].select_nth_unstable_by(middle, |a, b| a[axis][0].total_cmp(&b[axis][0]));
        let median = rows[held][middle][axis][0];
        for cut in [median, median.next_up()].map(|at| Cut { axis, at }) {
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
