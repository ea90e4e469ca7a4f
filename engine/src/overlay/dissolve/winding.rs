//! Finds how many polygons cover each side of each edge, once edges meet only at their ends.
//!
//! That count changes by an edge's `winding` when the edge is crossed. So going around each point
//! gives all the counts of a connected component, apart from the one that surrounds it. That is read off
//! the next edge to the component's left.
//!
//! An edge is taken as two *halves*, one from each end. Edge `n` has the halves `2 n` and `2 n + 1`.

use geo_types::Coord;

use super::noding::Graph;
use crate::overlay::box_tree::BoxTree;
use crate::overlay::crossing::by_angle;
use crate::overlay::rings::Border;
use crate::refine::prepare::by_x_then_y;
use crate::{Grow, alloc};

const UNSEEN: u32 = u32::MAX;

/// The halves that leave each point, in the order of `by_angle` if there are more than two.
struct Halves<'a> {
    graph: &'a Graph<'a>,
    by_point: Vec<u32>,
    /// Where those of each point start, and where the last end.
    starts: Vec<u32>,
}

/// The edges that have polygons on just one side. `tree` has all the edges.
pub fn border(graph: &Graph, tree: BoxTree) -> Border {
    let halves = Halves::new(graph);
    let on_left = halves.counts(tree);
    let mut is_due =
        alloc::collect((0..on_left.len()).map(|half| on_left[half] > 0 && on_left[half ^ 1] <= 0));
    let mut border = Border::default();
    for first in graph.context.interrupts.during(0..is_due.len()) {
        if !is_due[first] {
            continue;
        }
        // An arc goes on for as long as there is no choice.
        let mut next = Some(first);
        let further = std::iter::from_fn(|| {
            graph.context.tick();
            let half = next.filter(|&it| std::mem::take(&mut is_due[it]))?;
            next = match *halves.leaving(halves.origin(half ^ 1)) {
                [a, b] => Some((a ^ b) as usize ^ half ^ 1),
                _ => None,
            };
            Some(halves.start(half ^ 1))
        });
        border.add([halves.start(first)].into_iter().chain(further));
    }
    border
}

impl<'a> Halves<'a> {
    fn new(graph: &'a Graph<'a>) -> Self {
        let (count, interrupts) = (2 * graph.edges.len(), graph.context.interrupts);
        let mut halves = Self { graph, by_point: Vec::new(), starts: Vec::new() };
        let (mut by_point, mut starts) =
            (alloc::filled(0, count), alloc::filled(0, graph.points.len() + 1));
        interrupts.during(0..count).for_each(|half| starts[halves.origin(half)] += 1);
        interrupts.during(1..starts.len()).for_each(|point| starts[point] += starts[point - 1]);
        for half in interrupts.during(0..count) {
            starts[halves.origin(half)] -= 1;
            by_point[starts[halves.origin(half)] as usize] = half as u32;
        }
        for (&[start, end], &centre) in interrupts.during(starts.array_windows().zip(&graph.points))
        {
            if end - start > 2 {
                interrupts.sort_by(&mut by_point[start as usize..end as usize], |&a, &b| {
                    halves.by_angle(centre, a, b)
                });
            }
        }
        (halves.by_point, halves.starts) = (by_point, starts);
        halves
    }

    fn origin(&self, half: usize) -> usize {
        self.graph.edges[half / 2].ends[half % 2] as usize
    }

    fn start(&self, half: usize) -> Coord {
        self.graph.points[self.origin(half)]
    }

    fn winding(&self, half: usize) -> i32 {
        self.graph.edges[half / 2].winding * [1, -1][half % 2]
    }

    fn leaving(&self, point: usize) -> &[u32] {
        &self.by_point[self.starts[point] as usize..self.starts[point + 1] as usize]
    }

    fn by_angle(&self, centre: Coord, a: u32, b: u32) -> std::cmp::Ordering {
        by_angle(centre, self.start(a as usize ^ 1), self.start(b as usize ^ 1))
    }

    /// The count on the left of each half.
    fn counts(&self, tree: BoxTree) -> Vec<i32> {
        let Graph { points, context, .. } = self.graph;
        let (mut on_left, mut component_of) =
            (alloc::filled(0, self.by_point.len()), alloc::filled(UNSEEN, points.len()));
        let (mut least_points, mut pending) = (Vec::new(), Vec::new());
        for first in context.interrupts.during(0..on_left.len()) {
            let (mut least, component) = (self.origin(first), least_points.len() as u32);
            if component_of[least] != UNSEEN {
                continue;
            }
            component_of[least] = component;
            pending.push(first);
            while let Some(known) = pending.pop() {
                context.tick();
                least = std::cmp::min_by(least, self.origin(known), |&a, &b| {
                    by_x_then_y(&points[a], &points[b])
                });
                let around = self.leaving(self.origin(known));
                let (before, from_known) =
                    around.split_at(around.iter().take_while(|&&it| it as usize != known).count());
                let mut count = on_left[known] - self.winding(known);
                for half in from_known.iter().chain(before).map(|&it| it as usize) {
                    (on_left[half ^ 1], count) = (count, count + self.winding(half));
                    on_left[half] = count;
                    if std::mem::replace(&mut component_of[self.origin(half ^ 1)], component)
                        == UNSEEN
                    {
                        pending.checked_push(half ^ 1);
                    }
                }
            }
            least_points.checked_push(least);
        }

        // The next edge to the left is of a component that starts farther left, and so is finished.
        context.interrupts.sort_by(&mut least_points, |&a, &b| by_x_then_y(&points[a], &points[b]));
        let mut offsets = alloc::filled(0, least_points.len());
        let component = |half: usize| component_of[self.origin(half)] as usize;
        for (place, least) in least_points.into_iter().enumerate() {
            let next_edge = (place > 0)
                .then(|| tree.edge_left_of(points[least], |it| self.graph.line(it)))
                .flatten();
            let downward =
                next_edge.map(|edge| 2 * edge + usize::from(self.graph.line(edge).dy() > 0.0));
            let surrounding = downward.map_or(0, |half| on_left[half] + offsets[component(half)]);
            let lowest =
                self.leaving(least).iter().min_by(|&&a, &&b| self.by_angle(points[least], a, b));
            let lowest = *lowest.expect("a component has edges") as usize;
            offsets[component(lowest)] = surrounding - on_left[lowest ^ 1];
        }
        context
            .interrupts
            .during(on_left.iter_mut().enumerate())
            .for_each(|(half, count)| *count += offsets[component(half)]);
        on_left
    }
}
