//! Puts the pieces of an area's border together into valid polygons.
//!
//! Each piece, an *arc*, has the area on its left, and arcs meet only at their ends. A *walk* follows
//! them and takes the sharpest left turn at each end, so it stays with one connected interior. Where it
//! comes to a point again, it has closed a ring. So no ring touches itself, as `ST_IsValid` demands.
//!
//! The rings of a walk are at most one shell and some of its holes. A walk without a shell belongs to
//! the polygon whose border is the next to its left.

use geo_types::{Coord, Line};

use super::box_tree::BoxTree;
use super::crossing::{by_angle, side};
use crate::geometry::Bounds;
use crate::geometry::shape::build::{Rings, Vertices};
use crate::refine::Context;
use crate::refine::prepare::by_x_then_y;
use crate::{Grow, alloc};

#[derive(Default)]
pub struct Border {
    vertices: Vertices,
    /// Where each arc ends in `vertices`.
    ends: Vec<usize>,
}

struct Walk {
    /// The shell comes first. As in GEOS's results, shells are clockwise and holes are not.
    rings: Rings,
    has_shell: bool,
}

impl Border {
    /// No vertex may repeat the one before it.
    pub fn add(&mut self, arc: impl Iterator<Item = Coord>) {
        arc.for_each(|vertex| self.vertices.checked_push(vertex));
        self.ends.checked_push(self.vertices.len());
    }

    fn arc(&self, number: usize) -> &[Coord] {
        &self.vertices
            [number.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[number]]
    }

    /// `None` if the arcs are not the border of an area.
    pub fn polygons(&self, context: &Context) -> Option<Vec<Rings>> {
        let count = self.ends.len();
        let mut starts =
            alloc::collect((0..count).map(|at| (self.arc(at)[0], self.arc(at)[1], at)));
        context.interrupts.sort_by(&mut starts, |a, b| {
            by_x_then_y(&a.0, &b.0).then_with(|| by_angle(a.0, a.1, b.1))
        });
        // A node is known by the place in `starts` of the first arc that leaves it.
        let mut node_before = alloc::filled(0, count);
        let mut leaving = alloc::filled(0, count);
        let mut node = 0;
        for group in starts.chunk_by(|a, b| a.0 == b.0) {
            group.iter().for_each(|it| node_before[it.2] = node);
            (leaving[node], node) = (group.len(), node + group.len());
        }
        let next = |arc: usize| {
            let &[back, end] = self.arc(arc).last_chunk()?;
            let node = starts
                .binary_search_by(|it| by_x_then_y(&it.0, &end))
                .map(|at| node_before[starts[at].2])
                .ok()?;
            let ways = &starts[node..node + leaving[node]];
            let before = if ways.len() > 1 {
                ways.partition_point(|it| by_angle(end, it.1, back).is_lt())
            } else {
                0
            };
            Some(ways[..before].last().or(ways.last())?.2)
        };

        let (mut is_used, mut place_in_path) =
            (alloc::filled(false, count), alloc::filled(None, count));
        let (mut path, mut walks) = (Vec::new(), Vec::new());
        for first in 0..count {
            let (mut arc, mut walk) = (first, Walk { rings: Vec::new(), has_shell: false });
            while !std::mem::replace(&mut is_used[arc], true) {
                context.tick();
                place_in_path[node_before[arc]] = Some(path.len());
                path.checked_push(arc);
                arc = next(arc)?;
                if let Some(place) = place_in_path[node_before[arc]] {
                    walk.add(self.ring(&path[place..]))?;
                    path.drain(place..).for_each(|it| place_in_path[node_before[it]] = None);
                }
            }
            if arc != first {
                return None;
            }
            if !walk.rings.is_empty() {
                walks.checked_push(walk);
            }
        }
        place_holes(walks, context)
    }

    /// The ring runs against its arcs.
    fn ring(&self, arcs: &[usize]) -> Vertices {
        let mut ring =
            alloc::with_capacity(1 + arcs.iter().map(|&it| self.arc(it).len() - 1).sum::<usize>());
        ring.push(self.arc(arcs[0])[0]);
        arcs.iter().for_each(|&it| ring.extend_from_slice(&self.arc(it)[1..]));
        ring.reverse();
        ring
    }
}

impl Walk {
    fn add(&mut self, ring: Vertices) -> Option<()> {
        // A simple ring turns at its least vertex the way that it winds.
        let least = (1..ring.len()).min_by(|&a, &b| by_x_then_y(&ring[a], &ring[b]))?;
        let turn =
            side(Line::new(ring[least - 1], ring[least]), *ring.get(least + 1).unwrap_or(&ring[1]));
        let (is_shell, place) = (turn < 0, self.rings.len());
        if turn == 0 || (is_shell && self.has_shell) {
            return None;
        }
        self.rings.checked_push(ring);
        self.rings.swap(if is_shell { 0 } else { place }, place);
        self.has_shell |= is_shell;
        Some(())
    }
}

fn place_holes(mut walks: Vec<Walk>, context: &Context) -> Option<Vec<Rings>> {
    let shells = || (0..walks.len()).filter(|&at| walks[at].has_shell);
    let owners = match shells().count() {
        all if all == walks.len() => Vec::new(),
        1 => alloc::filled(shells().next()?, walks.len()),
        _ => owners(&walks, context)?,
    };
    for (walk, owner) in owners.into_iter().enumerate().filter(|(walk, owner)| walk != owner) {
        std::mem::take(&mut walks[walk].rings)
            .into_iter()
            .for_each(|hole| walks[owner].rings.checked_push(hole));
    }
    Some(alloc::collect(walks.into_iter().filter(|it| it.has_shell).map(|it| it.rings)))
}

/// For each walk, the one that has the shell of its polygon.
fn owners(walks: &[Walk], context: &Context) -> Option<Vec<usize>> {
    let (mut edges, mut loose) = (Vec::new(), Vec::new());
    for (number, walk) in walks.iter().enumerate() {
        let pairs =
            context.interrupts.during(walk.rings.iter().flat_map(|ring| ring.array_windows::<2>()));
        pairs.for_each(|ends| edges.checked_push((ends, number)));
        if !walk.has_shell {
            loose.checked_push((walk.rings.iter().flatten().copied().min_by(by_x_then_y)?, number));
        }
    }
    let line = |at: usize| Line::new(edges[at].0[0], edges[at].0[1]);
    let tree =
        BoxTree::new(context, edges.len(), |at| (Bounds::between(line(at).start, line(at).end), 0));
    // The next border may be another hole's, which then reaches farther left and has its owner already.
    context.interrupts.sort_by(&mut loose, |a, b| by_x_then_y(&a.0, &b.0));
    let mut owners = alloc::collect(0..walks.len());
    for (least, walk) in loose {
        owners[walk] = owners[edges[tree.edge_left_of(least, line)?].1];
    }
    Some(owners)
}
