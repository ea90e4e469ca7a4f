//! The plane sweep of Dittrich and Seeger, which keeps the active boxes in an interval trie.
//!
//! The trie halves the sweep line again and again. A box lies in the deepest node that spans it,
//! so a search visits only the nodes that its own span reaches, and nothing is ever rebalanced.

use crate::algorithms::parts::{LeftToRight, Lists, Route, Stop, spread};
use crate::geometry::BBox;
use crate::index::{Axis, Region};
use crate::storage::{Blocks, Env};
use crate::{Both, Side};

const BOXES_PER_LEAF: usize = 128;
const MOST_LEAVES: usize = 1024;

/// The trie is the faster sweep when the list would test each box against this many others.
const BREAK_EVEN: f64 = 300.0;

/// Node 1 is the root, and the children of node `n` are `2 n` and `2 n + 1`.
pub struct IntervalTrie {
    region: Region,
    order: LeftToRight,
    axis: Axis,
    depth: u32,
}

impl IntervalTrie {
    /// Whether the trie would beat the list sweep on these entries, judging by a few of them.
    pub fn pays(rows: &Blocks, selected: Both<&[u32]>) -> bool {
        let [build, probe] = selected.0.map(|selected| selected.len() as f64);
        let pairs_per_box = build * probe / (build + probe);
        if pairs_per_box < BREAK_EVEN {
            return false;
        }
        let Both([build, probe]) =
            Both::from_fn(|side| spread(&rows[side], selected[side], 64).collect::<Vec<_>>());
        // The list tests all pairs that overlap in x.
        let is_tested = |a: &BBox, b: &BBox| a.xmin <= b.xmax && b.xmin <= a.xmax;
        let count: usize =
            build.iter().map(|a| probe.iter().filter(|b| is_tested(a, b)).count()).sum();
        pairs_per_box * count as f64 / (build.len() * probe.len()) as f64 >= BREAK_EVEN
    }

    /// The entries that `selected` lists must all reach into `region`.
    pub fn new(env: &Env, region: Region, rows: &Blocks, selected: Both<&[u32]>) -> Self {
        let sample =
            Side::BOTH.into_iter().flat_map(|side| spread(&rows[side], selected[side], 256));
        let boxes = selected[Side::Build].len() + selected[Side::Probe].len();
        Self {
            region,
            order: LeftToRight::new(env, rows, selected),
            axis: Axis::new(sample.map(|bbox| bbox.center().1)),
            depth: (boxes / BOXES_PER_LEAF).clamp(1, MOST_LEAVES).ilog2(),
        }
    }

    fn leaf(&self, y: f32) -> usize {
        (1 << 16 | usize::from(self.axis.cell(y))) >> (16 - self.depth)
    }
}

impl Route for IntervalTrie {
    fn lists(&self) -> usize {
        2 << self.depth
    }

    fn next_stop(&mut self, rows: &Blocks, lists: &mut Lists) -> Option<Stop> {
        let (side, index) = self.order.next(rows)?;
        let bbox = rows[side].entries()[index].bbox;
        let (low, high) = (self.leaf(bbox.ymin), self.leaf(bbox.ymax));
        for up in 0..=self.depth {
            let nodes = low >> up..(high >> up) + 1;
            lists
                .searched
                .extend(nodes.filter(|&node| !lists.active[side.other()][node].is_empty()));
        }
        let home = low >> (usize::BITS - (low ^ high).leading_zeros());
        Some(Stop { side, index, line: bbox.xmin, homes: home..home + 1 })
    }

    fn reports(&self, _: usize, _: Both<usize>, Both([build, probe]): Both<BBox>) -> bool {
        self.region.reports(&build, &probe)
    }
}
