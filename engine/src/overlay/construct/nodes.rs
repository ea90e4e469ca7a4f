//! Finds the points at which the chains of two shapes are cut, and what lies beyond each.
//!
//! Around a point on a polygon's border, its edges are *rays* that divide the plane into sectors, inside
//! and outside by turns. An edge that leaves the point lies in the sector before the first ray that is
//! met when turning counterclockwise from it. A crossing is just such a point with two rays.

use std::ops::ControlFlow::{Break, Continue};

use geo_types::{Coord, Line};

use crate::geometry::orientation::point_distance;
use crate::geometry::{Bounds, Kind};
use crate::overlay::crossing::{along, rounded_crossing, side};
use crate::refine::Location;
use crate::refine::kernels::{Contact, Edge, EdgeRun, contact};
use crate::refine::prepare::{PlanarShape, by_x_then_y};
use crate::{Grow, alloc};

pub struct Nodes {
    /// Those of each operand, in the order of its chains. A chain without any is not in the result.
    pub along: [Vec<Node>; 2],
    /// The points where the shapes meet and do not plainly cross, each once.
    pub touches: Vec<Coord>,
}

pub struct Node {
    pub chain: usize,
    /// The edge that leaves it.
    pub edge: usize,
    pub point: Coord,
    /// For a crossing, how far it may lie from the true one.
    pub error: Option<f64>,
    /// Whether the other shape's interior lies on the left of the arc that leaves it, and on its right.
    pub in_other: [bool; 2],
}

/// One reason for a node. Several may be found for the same one.
struct Meeting {
    node: Node,
    /// It grows along the edge.
    place: f64,
    ray: Option<Ray>,
}

#[derive(Clone, Copy)]
struct Ray {
    turn: Turn,
    towards: Coord,
    interior_on_left: bool,
}

/// Where a ray points, as seen along the edge. The order is counterclockwise.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Turn {
    Ahead,
    Left,
    Back,
    Right,
}

struct Finder<'a> {
    shapes: [PlanarShape<'a>; 2],
    meetings: [Vec<Meeting>; 2],
    touches: Vec<Coord>,
}

impl Nodes {
    /// `is_whole` tells for each operand whether its parts away from the other are wanted too.
    pub fn find(shapes: [PlanarShape; 2], is_whole: [bool; 2]) -> Option<Self> {
        let mut finder = Finder { shapes, meetings: Default::default(), touches: Vec::new() };
        let slack = shapes[0].slack_with(&shapes[1]);
        let search = shapes[0].edge_pairs(&shapes[1], slack, |e, f| {
            match (e.has_length() && f.has_length()).then(|| contact(e, f, slack)) {
                None | Some(Contact::Apart) => {}
                Some(Contact::Unsure) => return Break(()),
                Some(Contact::Touch(from, to)) => {
                    [from].into_iter().chain(to).for_each(|it| finder.meet([e, f], it, None))
                }
                Some(Contact::Crossing) => {
                    let (point, error) = rounded_crossing(e.line(), f.line());
                    finder.meet([e, f], point, Some(error));
                }
            }
            Continue(())
        });
        search.continue_value()?;
        let windows = [0, 1]
            .map(|at| if is_whole[at] { shapes[at].bounds() } else { shapes[1 - at].bounds() });
        (0..2).try_for_each(|operand| finder.add_junctions(operand, windows[operand]))?;
        let along =
            [finder.nodes_of(0, windows[0], slack)?, finder.nodes_of(1, windows[1], slack)?];
        shapes[0].context.interrupts.sort_by(&mut finder.touches, by_x_then_y);
        finder.touches.dedup();
        Some(Self { along, touches: finder.touches })
    }
}

impl Finder<'_> {
    /// Notes a point of an edge of each operand.
    fn meet(&mut self, edges: [&Edge; 2], point: Coord, error: Option<f64>) {
        if error.is_none() && self.touches.last() != Some(&point) {
            self.touches.checked_push(point);
        }
        for operand in 0..2 {
            let (edge, other, other_shape) =
                (edges[operand], edges[1 - operand], &self.shapes[1 - operand]);
            // A line does not cut a polygon.
            if other_shape.kind() == Kind::Polygons
                && let Some(interior_on_left) =
                    other_shape.validity().map(|it| it.interior_on_left[other.chain])
            {
                let ends = [(other.to, interior_on_left), (other.from, !interior_on_left)];
                let rays = ends.into_iter().filter(|it| it.0 != point).map(
                    |(towards, interior_on_left)| Ray {
                        turn: Turn::of(edge.line(), point, towards),
                        towards,
                        interior_on_left,
                    },
                );
                self.note(operand, edge, point, error, rays.reduce(|a, b| a.or_earlier(b, point)));
            }
        }
    }

    /// A meeting at the end of an edge is noted for the next edge, which has it too.
    fn note(
        &mut self,
        operand: usize,
        edge: &Edge,
        point: Coord,
        error: Option<f64>,
        ray: Option<Ray>,
    ) {
        if point != edge.to {
            let node =
                Node { chain: edge.chain, edge: edge.index, point, error, in_other: [false; 2] };
            self.meetings[operand].checked_push(Meeting {
                node,
                place: along(edge.line(), point),
                ray,
            });
        }
    }

    /// Where rings of one operand touch each other, the result's rings may have to change over.
    fn add_junctions(&mut self, operand: usize, window: &Bounds) -> Option<()> {
        let shape = self.shapes[operand];
        if shape.kind() != Kind::Polygons {
            return Some(());
        }
        for &point in shape.validity()?.junctions.iter().filter(|&&it| window.holds(it)) {
            let edges = self.shapes.map(|it| edges_through(&it, point));
            edges[operand].iter().for_each(|edge| self.note(operand, edge, point, None, None));
            // In the midst of a shared stretch, the search for contacts has not shown these rays.
            edges[0]
                .iter()
                .for_each(|e| edges[1].iter().for_each(|f| self.meet([e, f], point, None)));
        }
        Some(())
    }

    /// Gives a node also to each line that starts in the window, and to each such ring that has none yet.
    fn nodes_of(&mut self, operand: usize, window: &Bounds, slack: f64) -> Option<Vec<Node>> {
        let (shape, other) = (self.shapes[operand], self.shapes[1 - operand]);
        let interrupts = shape.context.interrupts;
        let mut met = alloc::collect(self.meetings[operand].iter().map(|it| it.node.chain));
        met.dedup();
        interrupts.sort_by(&mut met, Ord::cmp);
        let _ = shape.runs_near::<()>(window, 0.0, |run| {
            let chain = run.id.chain as usize;
            let is_due = run.id.first == 0
                && (shape.kind() == Kind::Lines || met.binary_search(&chain).is_err());
            if is_due && let Some(edge) = first_edge(&shape, chain) {
                self.note(operand, &edge, edge.from, None, None);
            }
            Continue(())
        });
        if shape.kind() == Kind::Lines {
            for edge in met.iter().filter_map(|&chain| first_edge(&shape, chain)) {
                self.note(operand, &edge, edge.from, None, None);
            }
        }

        let meetings = &mut self.meetings[operand];
        let edge_of = |it: &Meeting| (it.node.chain, it.node.edge);
        interrupts.sort_by(meetings, |a, b| {
            edge_of(a).cmp(&edge_of(b)).then(a.place.total_cmp(&b.place))
        });
        // Rounding may have swapped crossings that are this close, or made them one.
        let are_too_close = |[a, b]: &[Meeting; 2]| {
            a.node.error.or(b.node.error).is_some()
                && edge_of(a) == edge_of(b)
                && point_distance(a.node.point, b.node.point) <= slack
        };
        if meetings.array_windows().any(are_too_close) {
            return None;
        }
        let mut nodes = alloc::with_capacity(meetings.len());
        for group in
            meetings.chunk_by(|a, b| edge_of(a) == edge_of(b) && a.node.point == b.node.point)
        {
            shape.context.tick();
            let point = group[0].node.point;
            let in_other =
                match group.iter().filter_map(|it| it.ray).reduce(|a, b| a.or_earlier(b, point)) {
                    Some(ray) => {
                        [ray.interior_on_left == (ray.turn == Turn::Ahead), !ray.interior_on_left]
                    }
                    None if other.kind() != Kind::Polygons => [false; 2],
                    None => {
                        [other.locate(point).filter(|&it| it != Location::Boundary)?
                            == Location::Inside; 2]
                    }
                };
            nodes.push(Node { in_other, ..group[0].node });
        }
        Some(nodes)
    }
}

impl Turn {
    fn of(edge: Line, from: Coord, towards: Coord) -> Self {
        match side(edge, towards) {
            1 => Self::Left,
            -1 => Self::Right,
            _ if along(edge, towards) > along(edge, from) => Self::Ahead,
            _ => Self::Back,
        }
    }
}

impl Ray {
    fn or_earlier(self, other: Self, from: Coord) -> Self {
        let is_later = || side(Line::new(from, self.towards), other.towards) < 0;
        if other.turn < self.turn || (other.turn == self.turn && is_later()) { other } else { self }
    }
}

fn first_edge(shape: &PlanarShape, chain: usize) -> Option<Edge> {
    let edges = shape.path(&shape.outline().chains[chain]).edges().enumerate();
    edges
        .map(|(index, Line { start: from, end: to })| Edge { from, to, chain, index })
        .find(Edge::has_length)
}

fn edges_through(shape: &PlanarShape, point: Coord) -> Vec<Edge> {
    let mut found = Vec::new();
    let is_through =
        |it: &Edge| it.has_length() && it.bounds().holds(point) && side(it.line(), point) == 0;
    let _ = shape.runs_near::<()>(&Bounds::at(point), 0.0, |run: &EdgeRun| {
        run.edges().filter(is_through).for_each(|edge| found.checked_push(edge));
        Continue(())
    });
    found
}
