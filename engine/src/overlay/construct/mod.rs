//! Builds the overlay of two polygons, or of lines and polygons.
//!
//! Each chain is cut at the `nodes` where it meets the other shape. The *arc* between two nodes lies
//! wholly inside, outside or along that shape, and the node that it leaves shows which. So an arc is
//! kept or dropped without a look at its vertices, and only those of the result are read. This is
//! Weiler and Atherton's method, with exact signs at every point where the shapes only touch.
//!
//! The only new vertices are rounded crossings, which bend their edges a little. That cannot make the
//! result invalid, since a pair is left to PostGIS if any vertex or crossing is so near another edge.

mod nodes;

use geo_types::Coord;

use self::nodes::{Node, Nodes};
use super::operation::Operation;
use super::rings::Border;
use super::size::is_tolerable;
use crate::geometry::Kind;
use crate::geometry::orientation::point_distance;
use crate::geometry::shape::build::{self, Members, Vertices};
use crate::refine::Context;
use crate::refine::prepare::{BuiltShape, PlanarShape, by_x_then_y};
use crate::{Grow, alloc};

pub fn overlay(operation: Operation, shapes: [PlanarShape; 2]) -> Option<Members> {
    let (kinds, context) = (shapes.map(|it| it.kind()), shapes[0].context);
    if kinds.contains(&Kind::Points) || !kinds.contains(&Kind::Polygons) {
        return None;
    }
    let nodes = Nodes::find(shapes, [0, 1].map(|at| operation.keeps_rest_of(at)))?;
    let mut result = Builder { operation, ..Builder::default() };
    for (operand, shape) in shapes.iter().enumerate() {
        for chain in nodes.along[operand].chunk_by(|a, b| a.chain == b.chain) {
            for (at, from) in chain.iter().enumerate() {
                context.tick();
                let to =
                    chain.get(at + 1).or(chain.first().filter(|_| shape.kind() == Kind::Polygons));
                result.offer(&Arc { shape, from, to, wraps: at + 1 == chain.len() }, operand)?;
            }
        }
    }
    let (mut members, is_of_polygons) = (Members::default(), kinds[0] == kinds[1]);
    let is_precise = |shape: &PlanarShape| match shape.kind() {
        Kind::Lines => is_tolerable(result.length_error, 0.0, shape),
        _ => !is_of_polygons || is_tolerable(result.area_error, 0.0, shape),
    };
    if !shapes.iter().all(is_precise) {
        return None;
    }
    if operation == Operation::Intersection {
        context.interrupts.sort_by(&mut result.ends, by_x_then_y);
        // A line may touch the border just where it also crosses it, and that crossing is rounded.
        let slack = shapes[0].slack_with(&shapes[1]);
        let is_alone = |point: &Coord| {
            let from_left =
                &result.ends[result.ends.partition_point(|it| it.x < point.x - slack)..];
            let mut near = from_left.iter().take_while(|it| it.x <= point.x + slack);
            result.ends.binary_search_by(|it| by_x_then_y(it, point)).is_err()
                && (is_of_polygons
                    || !near.any(|it| {
                        context.tick();
                        point_distance(*it, *point) <= slack
                    }))
        };
        members.points = alloc::collect(context.interrupts.during(nodes.touches).filter(is_alone));
    }
    members.polygons = result.border.polygons(context)?;
    members.is_multi = matches!(&result.lines[..], [only] if meets_itself(only, context));
    members.lines = result.lines;
    members.kind_if_empty =
        if operation == Operation::Intersection { kinds[0].min(kinds[1]) } else { kinds[0] };
    Some(members)
}

/// The part of a chain from one node to the next, or to the end of a line.
struct Arc<'a> {
    shape: &'a PlanarShape<'a>,
    from: &'a Node,
    to: Option<&'a Node>,
    /// Whether it passes the chain's last vertex.
    wraps: bool,
}

impl Arc<'_> {
    /// Replaces `vertices` with its own, without repeats.
    fn copy_to(&self, vertices: &mut Vertices) {
        let chain = &self.shape.outline().chains[self.from.chain];
        let (path, last) = (self.shape.path(chain), self.to.map_or(0, |it| it.edge + 1));
        let ranges = if self.wraps {
            [self.from.edge + 1..chain.vertices as usize, 0..last]
        } else {
            [self.from.edge + 1..last, 0..0]
        };
        vertices.clear();
        vertices.checked_reserve(2 + ranges[0].len() + ranges[1].len());
        vertices.push(self.from.point);
        for range in ranges {
            vertices.extend(path.part(range.start, range.len()).vertices());
        }
        vertices.extend(self.to.map(|it| it.point));
        vertices.dedup();
    }
}

/// The arcs that have been kept so far.
#[derive(Default)]
struct Builder {
    operation: Operation,
    border: Border,
    lines: Vec<Vertices>,
    ends: Vec<Coord>,
    /// What the rounding of crossings may have done to the result.
    area_error: f64,
    length_error: f64,
    vertices: Vertices,
}

impl Builder {
    fn offer(&mut self, arc: &Arc, operand: usize) -> Option<()> {
        let (in_other, is_intersection) =
            (arc.from.in_other, self.operation == Operation::Intersection);
        let is_shared = in_other[0] != in_other[1];
        let (in_result, is_line) = if arc.shape.kind() == Kind::Lines {
            let is_outside = in_other == [false; 2];
            (
                [false; 2],
                if is_outside { self.operation.keeps_rest_of(operand) } else { is_intersection },
            )
        } else if is_shared && operand == 1 {
            // The first operand has this arc too.
            return Some(());
        } else {
            let interior_on_left = arc.shape.validity()?.interior_on_left[arc.from.chain];
            let in_result = [(interior_on_left, in_other[0]), (!interior_on_left, in_other[1])]
                .map(|(own, other)| {
                    self.operation.keeps(if operand == 0 { [own, other] } else { [other, own] })
                });
            (in_result, is_shared && is_intersection && in_result == [false; 2])
        };
        if !is_line && in_result[0] == in_result[1] {
            return Some(());
        }
        arc.copy_to(&mut self.vertices);
        let (&[start, second], &[last_but_one, end]) =
            (self.vertices.first_chunk()?, self.vertices.last_chunk()?);
        for (point, neighbour, error) in
            [(start, second, arc.from.error), (end, last_but_one, arc.to.and_then(|it| it.error))]
        {
            let error = error.unwrap_or(0.0);
            self.area_error += error * point_distance(point, neighbour) / 2.0;
            self.length_error += error;
            self.ends.checked_push(point);
        }
        let vertices = self.vertices.iter().copied();
        match in_result {
            [true, false] => self.border.add(vertices),
            [false, true] => self.border.add(vertices.rev()),
            _ => self.lines.checked_push(alloc::collect(vertices)),
        }
        Some(())
    }
}

/// GEOS cuts a line wherever it meets itself, and so returns a MULTILINESTRING. We leave it whole.
fn meets_itself(line: &Vertices, context: &Context) -> bool {
    let is_simple = |built: BuiltShape| {
        let is_closing = |it: &Coord| {
            line.iter().filter(|&vertex| vertex == it).count() == 2
                && line[0] == *it
                && line.last() == Some(it)
        };
        PlanarShape::of_built(&built, context)
            .validity()
            .is_some_and(|it| it.junctions.iter().all(is_closing))
    };
    line.len() > 3 && !BuiltShape::new(build::geometry(line), context).is_some_and(is_simple)
}
