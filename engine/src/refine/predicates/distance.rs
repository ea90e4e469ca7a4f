//! ST_DWithin, which PostGIS computes itself, in plain floating point.

use std::ops::ControlFlow::{Break, Continue};

use fearless_simd::dispatch;
use geo_types::{Coord, Line};

use super::intersects::{WitnessSearch, chain_inside};
use crate::geometry::orientation::{cross, dot, is_plainly_parallel, point_distance, slack};
use crate::geometry::{Bounds, Kind};
use crate::index::LANES;
use crate::refine::Location;
use crate::refine::kernels::{Contact, Edge, EdgeRun, contact, edges_meet};
use crate::refine::prepare::{LARGEST, Outline, PlanarShape, Prepared};

/// `by_raster` looks at the cells in these four directions from a point, at `NEARLY` times the limit.
const COMPASS: [(f64, f64); 4] = [(1.0, 0.0), (-1.0, 0.0), (0.0, 1.0), (0.0, -1.0)];
const NEARLY: f64 = 0.999;

pub fn points_within(a: Coord, b: Coord, limit: f64) -> Option<bool> {
    let distance = point_distance(a, b);
    // PostGIS does the same sum, but a compiler may fuse it. NaN fails both tests.
    let is_within = distance <= limit * (1.0 - 4.0 * f64::EPSILON);
    let is_beyond = distance > limit * (1.0 + 4.0 * f64::EPSILON);
    ((is_within | is_beyond) & (0.0..=LARGEST).contains(&limit)).then_some(is_within)
}

/// The distances on either side of a limit that rounding cannot carry across it.
struct Limit {
    /// Negative if no computed distance is certain to be within the limit.
    inner: f64,
    outer: f64,
}

impl Limit {
    fn new(limit: f64, coordinate_slack: f64) -> Option<Self> {
        let slack = coordinate_slack + slack(limit);
        (0.0..=LARGEST)
            .contains(&limit)
            .then_some(Self { inner: limit - slack, outer: limit + slack })
    }

    fn of_point(point: Coord, other: &Outline, limit: f64) -> Option<Self> {
        Self::new(limit, other.slack.max(slack(Bounds::at(point).magnitude())))
    }

    #[inline(always)]
    fn is_within(&self, squared_distance: f64) -> bool {
        squared_distance < self.inner * self.inner.abs()
    }

    #[inline(always)]
    fn is_beyond(&self, squared_distance: f64) -> bool {
        squared_distance > self.outer * self.outer
    }

    fn admits(&self, squared_distance: f64) -> Option<bool> {
        let is_within = self.is_within(squared_distance);
        (is_within | self.is_beyond(squared_distance)).then_some(is_within)
    }
}

/// As `point_within`, as far as the polygon's raster shows the answer.
pub fn by_raster(point: Coord, polygon: &Prepared, limit: f64) -> Option<bool> {
    let (raster, limit) = (&polygon.raster, Limit::of_point(point, &polygon.outline, limit)?);
    match raster.at(point) {
        Some(Location::Inside) => return Some(true),
        Some(_) if raster.over(&Bounds::at(point).expanded(limit.outer)).is_some() => {
            return Some(false);
        }
        _ => {}
    }
    // If a place within the limit is inside the polygon, the point is too or an edge is nearer.
    let reach = NEARLY * limit.inner;
    let is_inside =
        |&(x, y): &(f64, f64)| raster.at(point + Coord { x, y } * reach) == Some(Location::Inside);
    let Outline { has_holes, has_short_edges, .. } = polygon.outline;
    (reach > 0.0 && !has_holes && !has_short_edges && COMPASS.iter().any(is_inside)).then_some(true)
}

pub fn point_within(point: Coord, shape: &PlanarShape, limit: f64) -> Option<bool> {
    if shape.prepared.raster.is_built()
        && let Some(answer) = by_raster(point, shape.prepared, limit)
    {
        return Some(answer);
    }
    let (window, limit) = (Bounds::at(point), Limit::of_point(point, shape.outline(), limit)?);
    let is_near = WitnessSearch::run(|search| {
        shape.runs_near(&window, limit.outer, |run| {
            let level = shape.context.level;
            search.consider(dispatch!(level, _ => run_within(point, run, &limit)))
        })
    });
    if is_near == Some(true) && every_ring_counts(shape, &limit) {
        return Some(true);
    }
    let is_inside = shape.kind() == Kind::Polygons && shape.locate(point)? == Location::Inside;
    (is_inside || is_near == Some(false)).then_some(is_inside)
}

#[inline(always)]
fn run_within(point: Coord, run: &EdgeRun, limit: &Limit) -> Option<bool> {
    let (mut is_any_within, mut are_all_beyond) = (false, true);
    for squared in squared_distances(point, run) {
        is_any_within |= limit.is_within(squared);
        are_all_beyond &= limit.is_beyond(squared);
    }
    (is_any_within | are_all_beyond).then_some(is_any_within)
}

/// From a point to each edge of a run, up to rounding. A spare lane has infinity.
#[inline(always)]
pub fn squared_distances(point: Coord, run: &EdgeRun) -> [f64; LANES] {
    let mut squares = [f64::INFINITY; LANES];
    if let Some(vertices) = run.path.packed::<{ LANES + 1 }>() {
        // A fixed count and stride let the compiler use vectors.
        let (mut xs, mut ys) = ([0.0; LANES + 1], [0.0; LANES + 1]);
        vertices.enumerate().for_each(|(at, vertex)| (xs[at], ys[at]) = vertex.x_y());
        let vertex = |at: usize| Coord { x: xs[at], y: ys[at] };
        (0..LANES).for_each(|at| squares[at] = squared_distance(point, vertex(at), vertex(at + 1)));
    } else {
        for (square, edge) in squares.iter_mut().zip(run.edges()) {
            *square = squared_distance(point, edge.from, edge.to);
        }
    }
    squares
}

pub fn within(a: &PlanarShape, b: &PlanarShape, limit: f64) -> Option<bool> {
    if a.kind() == Kind::Points || b.kind() == Kind::Points {
        let (points, other) = if a.kind() == Kind::Points { (a, b) } else { (b, a) };
        let window = other.bounds().expanded(Limit::new(limit, a.slack_with(b))?.outer);
        return WitnessSearch::run(|search| {
            points.starts_in(&window, |point| search.consider(point_within(point, other, limit)))
        });
    }
    let slack = a.slack_with(b);
    let limit = Limit::new(limit, slack)?;
    let is_near = WitnessSearch::run(|search| {
        if a.prepared.raster.over(b.bounds()) == Some(Location::Inside)
            || b.prepared.raster.over(a.bounds()) == Some(Location::Inside)
        {
            return Break(());
        }
        a.edge_pairs(b, limit.outer, |e, f| search.consider(edges_within(e, f, &limit, slack)))?;
        // After a doubtful pair of edges, a first vertex might lie on an edge, and proves nothing.
        if search.has_doubt() {
            return Continue(());
        }
        chain_inside(a, b, search)?;
        chain_inside(b, a, search)
    })?;
    let is_certain = if is_near {
        every_ring_counts(a, &limit) && every_ring_counts(b, &limit)
    } else {
        !a.stored_bounds().meets(&b.stored_bounds()) || !have_edges_in_line(a, b)
    };
    is_certain.then_some(is_near)
}

/// PostGIS measures to only the ring that it takes to be nearest. That is right for a valid
/// polygon, though only up to rounding.
fn every_ring_counts(shape: &PlanarShape, limit: &Limit) -> bool {
    !shape.outline().has_holes || (limit.inner > 0.0 && shape.validity().is_some())
}

#[inline(always)]
fn squared_distance(point: Coord, from: Coord, to: Coord) -> f64 {
    let (direction, offset) = (to - from, point - from);
    let along = dot(offset, direction) / (dot(direction, direction) + f64::MIN_POSITIVE);
    let gap = offset - direction * along.clamp(0.0, 1.0);
    dot(gap, gap)
}

fn edges_within(e: &Edge, f: &Edge, limit: &Limit, slack: f64) -> Option<bool> {
    let ends = [(e.from, f), (e.to, f), (f.from, e), (f.to, e)];
    let least = ends
        .map(|(end, edge)| squared_distance(end, edge.from, edge.to))
        .into_iter()
        .fold(f64::MAX, f64::min);
    let by_ends = limit.admits(least);
    if by_ends == Some(true) || edges_meet(e, f, slack) == Some(false) {
        return by_ends;
    }
    // PostGIS gets exactly zero for a common vertex or a clear crossing.
    let share_a_vertex = [e.from, e.to].iter().any(|end| [f.from, f.to].contains(end));
    (share_a_vertex || matches!(contact(e, f, slack), Contact::Crossing)).then_some(true)
}

/// Where two boxes meet, PostGIS intersects the lines through every two edges. If each edge comes
/// within rounding of the other's line, it divides rounding errors, and may find that the edges
/// cross however far apart they are. With a level or upright edge, its quotients are accurate.
fn have_edges_in_line(a: &PlanarShape, b: &PlanarShape) -> bool {
    let (small, large) = if a.outline().edges < b.outline().edges { (a, b) } else { (b, a) };
    let slack = a.slack_with(b);
    let is_slanted = |e: &Edge| e.from.x != e.to.x && e.from.y != e.to.y;
    let reaches_line = |edge: &Edge, line: &Edge| {
        let u = line.to - line.from;
        let [from, to] = [edge.from, edge.to].map(|end| cross(u, end - line.from));
        from.min(to).max(-from.max(to)) <= slack * (u.x.abs() + u.y.abs())
    };
    let in_line = |e: &Edge, f: &Edge| {
        reaches_line(f, e)
            && reaches_line(e, f)
            && is_slanted(f)
            && !is_plainly_parallel(e.to - e.from, f.to - f.from)
    };
    let search = small.all_runs(|run| {
        run.edges().filter(is_slanted).try_for_each(|e| {
            large.runs_in_line_with(Line::new(e.from, e.to), 2.0 * slack, |near| {
                if near.edges().any(|f| in_line(&e, &f)) { Break(()) } else { Continue(()) }
            })
        })
    });
    search.is_break()
}
