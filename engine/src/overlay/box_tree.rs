//! A binary tree over boxes that already come in a spatial order, such as the edges along some rings.
//!
//! The trees of `index` have boxes in single precision, which far from the origin are larger than the
//! edges here. This one is also built in one pass, for a few boxes as readily as for millions.

use geo_types::{Coord, Line};

use super::crossing::side;
use crate::geometry::Bounds;
use crate::refine::Context;
use crate::{Grow, alloc};

/// Boxes that have the same group are not paired with each other, unless it is this one.
pub const NO_GROUP: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Node {
    bounds: Bounds,
    /// The group of all the boxes beneath it.
    group: u32,
}

/// The root is node 1, and node `n` has the children `2 n` and `2 n + 1`. The boxes are the second half.
pub struct BoxTree<'a> {
    nodes: Vec<Node>,
    /// Unless their number is a power of two, the leaves lie on two levels. So many are on the upper one.
    upper_leaves: usize,
    context: &'a Context,
}

impl<'a> BoxTree<'a> {
    /// `item` gives the box and the group for each number below `count`.
    pub fn new(context: &'a Context, count: usize, item: impl Fn(usize) -> (Bounds, u32)) -> Self {
        let nodes = alloc::filled(Node { bounds: Bounds::EMPTY, group: 0 }, 2 * count.max(1));
        let mut tree = Self { nodes, upper_leaves: count.next_power_of_two() - count, context };
        for at in context.interrupts.during((1..2 * count).rev()) {
            match tree.item_at(at).map(&item) {
                Some((bounds, group)) => tree.nodes[at] = Node { bounds, group },
                None => tree.refit(at),
            }
        }
        tree
    }

    fn item_at(&self, node: usize) -> Option<usize> {
        let count = self.nodes.len() / 2;
        let leaf = node.checked_sub(count)?;
        Some(leaf.checked_sub(self.upper_leaves).unwrap_or(leaf + count - self.upper_leaves))
    }

    fn refit(&mut self, node: usize) {
        let [a, b] = [self.nodes[2 * node], self.nodes[2 * node + 1]];
        let group = if a.group == b.group { a.group } else { NO_GROUP };
        self.nodes[node] = Node { bounds: a.bounds.union(&b.bounds), group };
    }

    /// Visits once each pair of boxes that meet, until `visit` gives `None`.
    pub fn pairs(&self, mut visit: impl FnMut(usize, usize) -> Option<()>) -> Option<()> {
        (1..self.nodes.len() / 2)
            .try_for_each(|node| self.pairs_between(2 * node, 2 * node + 1, &mut visit))
    }

    fn pairs_between(
        &self,
        a: usize,
        b: usize,
        visit: &mut impl FnMut(usize, usize) -> Option<()>,
    ) -> Option<()> {
        let (first, second) = (&self.nodes[a], &self.nodes[b]);
        if (first.group == second.group && first.group != NO_GROUP)
            || !first.bounds.meets(&second.bounds)
        {
            return Some(());
        }
        self.context.tick();
        // The node with the lower number is no deeper than the other, and a leaf only if both are.
        let (high, low) = (a.min(b), a.max(b));
        if let Some(item) = self.item_at(high) {
            return visit(item, self.item_at(low)?);
        }
        self.pairs_between(2 * high, low, visit)?;
        self.pairs_between(2 * high + 1, low, visit)
    }

    /// Removes the boxes that meet a window, and appends their numbers.
    pub fn take_meeting(&mut self, window: &Bounds, taken: &mut Vec<usize>) {
        self.take_beneath(1, window, taken);
    }

    fn take_beneath(&mut self, node: usize, window: &Bounds, taken: &mut Vec<usize>) {
        if !self.nodes[node].bounds.meets(window) {
            return;
        }
        self.context.tick();
        if let Some(item) = self.item_at(node) {
            self.nodes[node].bounds = Bounds::EMPTY;
            return taken.checked_push(item);
        }
        self.take_beneath(2 * node, window, taken);
        self.take_beneath(2 * node + 1, window, taken);
        self.refit(node);
    }

    /// The first edge that a ray meets which goes left from just above and to the left of a point.
    /// `edge` gives the edge in each box, and no two may cross.
    pub fn edge_left_of(&self, point: Coord, edge: impl Fn(usize) -> Line) -> Option<usize> {
        let (mut pending, mut nearest) = (vec![1], None::<(usize, Line)>);
        while let Some(node) = pending.pop() {
            self.context.tick();
            let least_x = nearest.map_or(f64::MIN, |(_, it)| it.start.x.min(it.end.x));
            if !self.nodes[node]
                .bounds
                .meets(&Bounds { min: Coord { x: least_x, ..point }, max: point })
            {
                continue;
            }
            let Some(item) = self.item_at(node) else {
                let [a, b] = [2 * node, 2 * node + 1];
                pending.extend(if self.nodes[a].bounds.max.x < self.nodes[b].bounds.max.x {
                    [a, b]
                } else {
                    [b, a]
                });
                continue;
            };
            let Line { start, end } = edge(item);
            let upward =
                if start.y < end.y { Line::new(start, end) } else { Line::new(end, start) };
            let is_met =
                (upward.start.y..upward.end.y).contains(&point.y) && side(upward, point) < 0;
            if is_met && nearest.is_none_or(|(_, it)| is_right_of(upward, it)) {
                nearest = Some((item, upward));
            }
        }
        nearest.map(|(item, _)| item)
    }
}

/// For two upward edges that do not cross, and that have some height in common.
fn is_right_of(e: Line, f: Line) -> bool {
    let side_of = |later: Line, earlier: Line| match side(earlier, later.start) {
        0 => side(earlier, later.end),
        other => other,
    };
    if e.start.y >= f.start.y { side_of(e, f) < 0 } else { side_of(f, e) > 0 }
}
