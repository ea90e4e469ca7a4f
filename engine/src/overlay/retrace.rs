//! Lines that run over themselves, as the track of a ship at its berth does.
//!
//! A shape is a set of points, so a stretch that is travelled twice counts once. Each edge is cut at
//! the line's vertices that lie on it, and of equal stretches one is kept. A jittering track crosses
//! itself very often, but its crossings are never looked at.
//!
//! Positions that lie in line as decimals do so only within rounding as doubles. GEOS takes such edges
//! for two, unless its noding fails and it starts again with snapping. With many of them it nearly
//! always does, so we count them once. A line that has only a few could go either way, and is left
//! to GEOS where those count.

use geo_types::{Coord, Line};

use super::crossing::{along, side};
use crate::geometry::orientation::cross;
use crate::geometry::shape::build::{self, Vertices};
use crate::geometry::{Bounds, Kind};
use crate::refine::prepare::{BuiltShape, PlanarShape, Retraces, by_x_then_y};
use crate::{Grow, Interrupts, alloc};

/// With fewer stretches than this that are retraced only within rounding, a line goes to PostGIS.
const FEWEST_SNAPPED: usize = 8;

/// The same set of points, with each stretch once. All its vertices are among those of the shape. Only
/// what lies in the window is going to be used.
pub fn without_retraces<'a>(shape: PlanarShape<'a>, window: &Bounds) -> Option<PlanarShape<'a>> {
    if shape.kind() != Kind::Lines {
        return Some(shape);
    }
    let retraces =
        shape.prepared.retraces.get_or_init(|| shape.validity().is_none().then(|| find(&shape))?);
    retraces.as_deref().map_or(Some(shape), |Retraces { copy, unsure }| {
        let is_sure = !unsure.iter().any(|it| it.meets(window));
        copy.as_ref().filter(|_| is_sure).map(|it| PlanarShape::of_built(it, shape.context))
    })
}

/// A part of an edge between two vertices of the line.
struct Stretch {
    line: Line,
    edge: usize,
    /// Whether an end lies only nearly on that edge.
    is_snapped: bool,
}

/// Which of the passes over a stretch this is.
#[derive(Clone, Copy, PartialEq)]
enum Pass {
    Only,
    First,
    Later,
}

fn find(shape: &PlanarShape) -> Option<Box<Retraces>> {
    let interrupts = shape.context.interrupts;
    let mut edges = alloc::with_capacity(shape.outline().edges);
    shape.for_each_run(|run| {
        edges.extend(run.edges().filter(|it| it.has_length()).map(|it| (it.line(), it.chain)))
    });
    let stretches = cut_at_vertices(shape, edges.iter().map(|it| it.0));
    let mut sorted = alloc::collect(stretches.iter().map(|it| rightward(it.line)).zip(0_usize..));
    interrupts.sort_by(&mut sorted, |a, b| {
        by_x_then_y(&a.0.start, &b.0.start)
            .then_with(|| by_x_then_y(&a.0.end, &b.0.end))
            .then(a.1.cmp(&b.1))
    });
    let (mut passes, mut snapped) = (alloc::filled(Pass::Only, stretches.len()), Vec::new());
    for equal in interrupts.during(sorted.chunk_by(|a, b| a.0 == b.0)).filter(|it| it.len() > 1) {
        equal.iter().for_each(|it| passes[it.1] = Pass::Later);
        passes[equal[0].1] = Pass::First;
        let edge_of = |at: usize| rightward(edges[stretches[at].edge].0);
        let are_of_one_edge = equal.iter().all(|it| edge_of(it.1) == edge_of(equal[0].1));
        if snapped.len() < FEWEST_SNAPPED
            && !are_of_one_edge
            && equal.iter().any(|it| stretches[it.1].is_snapped)
        {
            snapped.push(Bounds::between(equal[0].0.start, equal[0].0.end));
        }
    }
    passes.contains(&Pass::First).then_some(())?;

    // As in GEOS, a retraced stretch is a line of its own.
    let (mut lines, mut open_chain, mut passes) = (Vec::<Vertices>::new(), None, &passes[..]);
    for of_edge in interrupts.during(stretches.chunk_by(|a, b| a.edge == b.edge)) {
        let ((edge, chain), own);
        ((edge, chain), (own, passes)) = (edges[of_edge[0].edge], passes.split_at(of_edge.len()));
        let mut add = |line: Line, pass: Pass| {
            match (lines.last_mut(), pass) {
                (_, Pass::Later) => {}
                (Some(open), Pass::Only) if open_chain == Some(chain) => {
                    open.checked_push(line.end)
                }
                _ => lines.checked_push(vec![line.start, line.end]),
            }
            open_chain = (pass == Pass::Only).then_some(chain);
        };
        if own.iter().all(|&it| it == Pass::Only) {
            add(edge, Pass::Only);
        } else {
            of_edge.iter().zip(own).for_each(|(stretch, &pass)| add(stretch.line, pass));
        }
    }
    let unsure = if snapped.len() < FEWEST_SNAPPED { snapped } else { Vec::new() };
    Some(Box::new(Retraces {
        copy: BuiltShape::new(build::multiline(0, &lines), shape.context),
        unsure,
    }))
}

fn rightward(edge: Line) -> Line {
    if by_x_then_y(&edge.start, &edge.end).is_lt() { edge } else { Line::new(edge.end, edge.start) }
}

fn cut_at_vertices(shape: &PlanarShape, edges: impl Iterator<Item = Line> + Clone) -> Vec<Stretch> {
    let (interrupts, slack) = (shape.context.interrupts, shape.outline().slack);
    let vertices = SortedVertices::new(edges.clone(), interrupts);
    let (mut stretches, mut stops, mut steps) = (Vec::new(), Vec::new(), 0);
    for (number, edge) in edges.enumerate() {
        let (step, inside) =
            (edge.delta(), along(edge, edge.start).next_up()..along(edge, edge.end));
        let most_area = slack * step.x.abs().max(step.y.abs());
        stops.clear();
        stops.extend([edge.start, edge.end]);
        for &vertex in vertices.around(&Bounds::between(edge.start, edge.end).expanded(slack)) {
            interrupts.step(&mut steps);
            if cross(step, vertex - edge.start).abs() <= most_area
                && inside.contains(&along(edge, vertex))
            {
                stops.checked_push(vertex);
            }
        }
        interrupts.sort_by(&mut stops, |&a, &b| {
            along(edge, a).total_cmp(&along(edge, b)).then_with(|| by_x_then_y(&a, &b))
        });
        for &ends @ [start, end] in stops.array_windows() {
            let is_snapped = ends.iter().any(|&it| side(edge, it) != 0);
            stretches.checked_push(Stretch { line: Line { start, end }, edge: number, is_snapped });
        }
    }
    stretches
}

/// The vertices of a line, each once, sorted by x and again by y.
struct SortedVertices([Vertices; 2]);

impl SortedVertices {
    fn new(edges: impl Iterator<Item = Line>, interrupts: Interrupts) -> Self {
        let mut by_x = alloc::collect(edges.flat_map(|it| [it.start, it.end]));
        by_x.dedup();
        interrupts.sort_by(&mut by_x, by_x_then_y);
        by_x.dedup();
        let mut by_y = alloc::collect(by_x.iter().copied());
        interrupts.sort_by(&mut by_y, |a, b| a.y.total_cmp(&b.y));
        Self([by_x, by_y])
    }

    /// Those in the window's columns or those in its rows, whichever are fewer.
    fn around(&self, window: &Bounds) -> &[Coord] {
        let between = |sorted: usize, axis: fn(&Coord) -> f64| {
            let rest = &self.0[sorted]
                [self.0[sorted].partition_point(|it| axis(it) < axis(&window.min))..];
            &rest[..rest.partition_point(|it| axis(it) <= axis(&window.max))]
        };
        std::cmp::min_by_key(between(0, |it| it.x), between(1, |it| it.y), |it| it.len())
    }
}
