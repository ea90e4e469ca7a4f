//! Cuts the edges of many polygons until they meet only at their ends.
//!
//! A crossing is rounded, which bends both edges, so that they may cross others. We therefore search
//! again among the edges that have changed, until exact signs show that nothing is left to cut. To make
//! that end soon, an edge is also led through any vertex within a few units in the last place of it,
//! and vertices that are as near become one. This is snap noding, as in JTS. It also closes the slivers
//! between neighbours of which only one has a vertex on their common border.

use geo_types::{Coord, Line};
use rustc_hash::FxHashMap;

use crate::geometry::Bounds;
use crate::geometry::orientation::{point_distance, sign, signed_area};
use crate::geometry::shape::build::Rings;
use crate::overlay::box_tree::{BoxTree, NO_GROUP};
use crate::overlay::crossing::{along, rounded_crossing};
use crate::refine::Context;
use crate::{Grow, alloc};

/// The distance of snapping, as a share of the greatest coordinate.
const SNAP: f64 = 4.0 * f64::EPSILON;

/// Nearly all graphs are done after two or three.
const MOST_ROUNDS: usize = 12;

/// With more pairs than this for each edge, dissolving a few polygons at a time is quicker.
const MOST_PAIRS_PER_EDGE: usize = 6;

pub enum Trouble {
    Crowded,
    Unsettled,
}

#[derive(Clone, Copy)]
pub struct GraphEdge {
    /// Their places in `Graph::points`.
    pub ends: [u32; 2],
    /// How many more polygons cover its left than its right.
    pub winding: i32,
    /// The edges of one group are known to meet only at their ends.
    group: u32,
}

pub struct Graph<'a> {
    pub context: &'a Context,
    /// Those of the polygons come before the crossings.
    pub points: Vec<Coord>,
    pub edges: Vec<GraphEdge>,
    /// How much area the bending of edges may have added or lost.
    pub area_error: f64,
    numbers: FxHashMap<[u64; 2], u32>,
    groups: u32,
}

/// What one search has found.
#[derive(Default)]
struct Changes {
    /// An edge, and a point that it is to pass.
    cuts: Vec<(usize, u32)>,
    merges: Vec<[u32; 2]>,
}

impl<'a> Graph<'a> {
    pub fn new(context: &'a Context, edges: usize) -> Self {
        let mut numbers = FxHashMap::default();
        alloc::reserve_in_map(&mut numbers, edges);
        Self {
            context,
            points: alloc::with_capacity(edges),
            edges: alloc::with_capacity(edges),
            area_error: 0.0,
            numbers,
            groups: 0,
        }
    }

    /// Adds polygons that are valid together, and have the interior on the right of their rings.
    /// If they have junctions, a vertex may lie in the midst of one of their own edges.
    pub fn add(&mut self, polygons: &[Rings], has_junctions: bool) {
        self.groups += 1;
        let group = if has_junctions { NO_GROUP } else { self.groups };
        for ring in polygons.iter().flatten() {
            let mut from = self.number(ring[0]);
            for &vertex in ring.iter().rev().skip(1) {
                self.context.tick();
                let to = self.number(vertex);
                self.edges.checked_push(GraphEdge { ends: [from, to], winding: 1, group });
                from = to;
            }
        }
    }

    fn number(&mut self, point: Coord) -> u32 {
        // Adding zero turns -0 into 0. The hash needs low bits that vary, which round numbers lack.
        let key = [point.x, point.y].map(|it| (it + 0.0).to_bits()).map(|bits| bits ^ bits >> 32);
        if self.numbers.len() == self.numbers.capacity() {
            alloc::reserve_in_map(&mut self.numbers, self.points.len());
        }
        *self.numbers.entry(key).or_insert_with(|| {
            self.points.checked_push(point);
            self.points.len() as u32 - 1
        })
    }

    pub fn line(&self, edge: usize) -> Line {
        let [start, end] = self.edges[edge].ends.map(|it| self.points[it as usize]);
        Line { start, end }
    }

    /// Gives a tree of the edges as they end up. It gives up on a crowded graph only if that `may_be_cut`.
    pub fn node(&mut self, may_be_cut: bool) -> Result<BoxTree<'a>, Trouble> {
        let snap = SNAP
            * self.points.iter().fold(0.0_f64, |most, it| most.max(it.x.abs()).max(it.y.abs()));
        let mut pairs_left =
            if may_be_cut { MOST_PAIRS_PER_EDGE * self.edges.len() } else { usize::MAX };
        for _ in 0..MOST_ROUNDS {
            self.combine_equal_edges();
            let tree = BoxTree::new(self.context, self.edges.len(), |at| {
                (
                    Bounds::between(self.line(at).start, self.line(at).end).expanded(snap),
                    self.edges[at].group,
                )
            });
            let mut changes = Changes::default();
            let search = tree.pairs(|e, f| {
                self.compare([e, f], snap, &mut changes);
                pairs_left.checked_sub(1).map(|left| pairs_left = left)
            });
            search.ok_or(Trouble::Crowded)?;
            if changes.cuts.is_empty() && changes.merges.is_empty() {
                self.numbers = FxHashMap::default();
                return Ok(tree);
            }
            drop(tree);
            self.apply(changes, snap);
            pairs_left = usize::MAX;
        }
        Err(Trouble::Unsettled)
    }

    /// An edge with as many polygons on its left as on its right is no border, and goes.
    fn combine_equal_edges(&mut self) {
        let mut first_between = FxHashMap::default();
        alloc::reserve_in_map(&mut first_between, self.edges.len());
        for at in self.context.interrupts.during(0..self.edges.len()) {
            let GraphEdge { ends: ends @ [from, to], winding, .. } = self.edges[at];
            let first = *first_between
                .entry(u64::from(from.min(to)) << 32 | u64::from(from.max(to)))
                .or_insert(at as u32) as usize;
            if first != at {
                self.edges[first].winding +=
                    if self.edges[first].ends == ends { winding } else { -winding };
                self.edges[at].winding = 0;
            }
        }
        self.edges.retain(|it| it.winding != 0);
    }

    fn compare(&mut self, pair: [usize; 2], snap: f64, changes: &mut Changes) {
        let (lines, ends) = (pair.map(|it| self.line(it)), pair.map(|it| self.edges[it].ends));
        let (mut does_cross, changes_before) = (true, changes.cuts.len() + changes.merges.len());
        for (edge, other) in [(0, 1), (1, 0)] {
            let (line, mut sides) = (lines[edge], 1);
            for number in ends[other] {
                let point = self.points[number as usize];
                if ends[edge].contains(&number) {
                    sides = 0;
                    continue;
                }
                let area = signed_area(line.start, line.end, point);
                sides *= sign(area);
                if area.abs() > 2.0 * snap * line.dx().abs().max(line.dy().abs()) {
                    continue;
                }
                let is_near =
                    |end: Coord| (end.x - point.x).abs().max((end.y - point.y).abs()) <= 2.0 * snap;
                if let Some(end) = [line.start, line.end].into_iter().position(is_near) {
                    changes.merges.checked_push([ends[edge][end], number]);
                } else if along(line, line.start) < along(line, point)
                    && along(line, point) < along(line, line.end)
                {
                    changes.cuts.checked_push((pair[edge], number));
                    self.area_error += area.abs() / 2.0;
                }
            }
            does_cross &= sides < 0;
        }
        if does_cross && changes.cuts.len() + changes.merges.len() == changes_before {
            let (point, error) = rounded_crossing(lines[0], lines[1]);
            let number = self.number(point);
            pair.into_iter().for_each(|edge| changes.cuts.checked_push((edge, number)));
            self.area_error +=
                error * lines.iter().map(|it| point_distance(it.start, it.end)).sum::<f64>() / 4.0;
        }
    }

    fn apply(&mut self, Changes { mut cuts, merges }: Changes, snap: f64) {
        // Of points that become one, the first stays. So a crossing never displaces a polygon's vertex.
        let mut merged_into = alloc::collect(0..self.points.len() as u32);
        let survivor = |merged_into: &[u32], mut point: u32| {
            while merged_into[point as usize] != point {
                point = merged_into[point as usize];
            }
            point
        };
        for pair in self.context.interrupts.during(merges) {
            let [a, b] = pair.map(|it| survivor(&merged_into, it));
            [pair[0], pair[1], a, b].into_iter().for_each(|it| merged_into[it as usize] = a.min(b));
        }
        let place =
            |&(edge, point): &(usize, u32)| along(self.line(edge), self.points[point as usize]);
        self.context.interrupts.sort_by(&mut cuts, |a, b| {
            a.0.cmp(&b.0).then_with(|| place(a).total_cmp(&place(b))).then(a.1.cmp(&b.1))
        });

        let mut edges = alloc::with_capacity(self.edges.len() + cuts.len());
        let mut cuts = cuts.into_iter().peekable();
        for (at, edge) in self.context.interrupts.during(self.edges.iter().enumerate()) {
            let mut from = survivor(&merged_into, edge.ends[0]);
            let inner = std::iter::from_fn(|| cuts.next_if(|it| it.0 == at).map(|it| it.1));
            for to in inner.chain([edge.ends[1]]).map(|it| survivor(&merged_into, it)) {
                let ends = [std::mem::replace(&mut from, to), to];
                if ends[0] != to {
                    edges.push(GraphEdge {
                        ends,
                        group: if ends == edge.ends { 0 } else { NO_GROUP },
                        ..*edge
                    });
                }
            }
            if edge.ends.iter().any(|&it| merged_into[it as usize] != it) {
                self.area_error += snap * point_distance(self.line(at).start, self.line(at).end);
            }
        }
        self.edges = edges;
    }
}
