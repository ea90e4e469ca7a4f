//! The first pass over a value: its chains and bounds, and whether we handle it at all.

use fearless_simd::{Level, dispatch, f64x2, prelude::*};
use geo_types::Coord;

use crate::Grow;
use crate::geometry::orientation::{self, dot};
use crate::geometry::{Bounds, Chain, Kind, Polyline, Role, Shape};
use crate::index::LANES;
use crate::refine::Context;
use crate::refine::kernels::{Extremes, QUAD, quad_at};

/// For coordinates between these two, no product of differences overflows or underflows, here or in
/// GEOS, and no square of a difference overflows `f32`.
const SMALLEST: f64 = 1e-60;
pub const LARGEST: f64 = 1e18;

/// An edge that `is_short` moves less than this along each axis.
pub const SHORTEST_STEP: f64 = 2e-12;

/// The number of vertices read between two ticks.
const BLOCK: usize = 1024;

#[derive(Default)]
pub struct Outline {
    pub kind: Kind,
    pub stride: usize,
    pub bounds: Bounds,
    /// The distance within which rounding may decide PostGIS's answer.
    pub slack: f64,
    /// A point counts as an edge of no length.
    pub edges: usize,
    pub has_holes: bool,
    /// Whether some ring has an edge that `is_short`.
    pub has_short_edges: bool,
    pub chains: Vec<Chain>,
}

impl Outline {
    /// Describes another value. `None` for one that is left to PostGIS whatever it is paired with.
    pub fn read(&mut self, bytes: &[u8], context: &Context) -> Option<()> {
        let shape = Shape::read(bytes)?;
        self.chains.clear();
        let (mut all, mut shell) = (Bounds::EMPTY, Bounds::EMPTY);
        let (mut edges, mut has_holes, mut has_short_edges) = (0, false, false);
        shape.visit_chains(|chain| {
            let path = chain.path(bytes, shape.stride);
            let (bounds, has_short) = measure(&path, chain.vertices as usize, context)?;
            has_short_edges |= has_short;
            if chain.role == Role::Hole {
                // PostGIS and GEOS disagree with themselves on a hole that leaves its shell's box.
                if !shell.covers(&bounds) {
                    return None;
                }
                has_holes = true;
            } else {
                shell = bounds;
                all = all.union(&bounds);
            }
            edges += chain.edges();
            self.chains.checked_push(chain);
            is_proper(&chain, &path, &bounds, context).then_some(())
        })?;
        let magnitude = all.magnitude();
        (self.kind, self.stride, self.bounds) = (shape.kind, shape.stride, all);
        (self.slack, self.edges, self.has_holes) =
            (orientation::slack(magnitude), edges, has_holes);
        self.has_short_edges = has_short_edges && shape.kind == Kind::Polygons;
        (magnitude <= LARGEST).then_some(())
    }

    pub fn heap_bytes(&self) -> usize {
        self.chains.capacity() * size_of::<Chain>()
    }
}

pub fn run_count(chain: &Chain) -> usize {
    chain.edges().div_ceil(LANES)
}

pub fn is_moderate(point: Coord) -> bool {
    is_not_tiny(point) & (point.x.abs() <= LARGEST) & (point.y.abs() <= LARGEST)
}

/// PostGIS's cached point-in-polygon skips edges that are shorter than 1e-12, and so miscounts the
/// windings around every point that is level with one, however far away.
pub fn is_short(edge: Coord) -> bool {
    (dot(edge, edge) < 2e-24) & (dot(edge, edge) > 0.0)
}

/// Whether both coordinates are zero or safe from underflow. NaN is neither.
fn is_not_tiny(Coord { x, y }: Coord) -> bool {
    ((x.abs() >= SMALLEST) | (x == 0.0)) & ((y.abs() >= SMALLEST) | (y == 0.0))
}

/// The bounds of a chain, and whether it has a short edge.
fn measure(path: &Polyline, vertices: usize, context: &Context) -> Option<(Bounds, bool)> {
    let (mut bounds, mut is_plain) = (Bounds::EMPTY, true);
    for first in (0..vertices).step_by(BLOCK) {
        context.tick();
        let block = path.part(first, (BLOCK + 1).min(vertices - first));
        let (own, is_own_plain) = match block.flat(QUAD + 1) {
            Some(vertices) => dispatch!(context.level, simd => skim_quads(simd, vertices)),
            None => dispatch!(Level::baseline(), simd => skim(simd, &block)),
        };
        (bounds, is_plain) = (bounds.union(&own), is_plain & is_own_plain);
    }
    if is_plain { Some((bounds, false)) } else { measure_closely(path, context) }
}

/// The bounds, and whether each coordinate and each step along an axis is zero or far from it.
#[inline(always)]
fn skim<S: Simd>(simd: S, path: &Polyline) -> (Bounds, bool) {
    let load = |vertex: Coord| f64x2::from_slice(simd, &[vertex.x, vertex.y]);
    let mut last = load(path.vertex(0));
    let (mut min, mut max, mut is_plain) = (last, last, are_plain(last));
    for vertex in path.vertices().skip(1).map(load) {
        (min, max) = (min.min(vertex), max.max(vertex));
        is_plain &= are_plain(vertex) & are_plain(vertex - std::mem::replace(&mut last, vertex));
    }
    let [min, max] = [min, max].map(|it| Coord { x: it[0], y: it[1] });
    (Bounds { min, max }, is_plain.all_true())
}

/// As `skim`, for more than `QUAD` vertices.
#[inline(always)]
fn skim_quads<S: Simd>(simd: S, vertices: &[[u8; 16]]) -> (Bounds, bool) {
    let (starts, ends) = (&vertices[..vertices.len() - 1], &vertices[1..]);
    let first = quad_at(simd, starts, 0);
    let (mut extremes, mut is_plain) = (Extremes::of(first), are_plain(first));
    for at in (0..ends.len()).step_by(QUAD) {
        let quad = quad_at(simd, ends, at);
        extremes.add(quad);
        is_plain &= are_plain(quad) & are_plain(quad - quad_at(simd, starts, at));
    }
    (extremes.bounds(), is_plain.all_true())
}

#[inline(always)]
fn are_plain<S: Simd, V: SimdFloat<S, Element = f64>>(values: V) -> V::Mask {
    values.abs().simd_ge(SHORTEST_STEP) | values.simd_eq(0.0)
}

#[cold]
fn measure_closely(path: &Polyline, context: &Context) -> Option<(Bounds, bool)> {
    let (mut bounds, mut has_short, mut last) = (Bounds::EMPTY, false, path.vertex(0));
    for vertex in path.vertices() {
        context.tick();
        has_short |= is_short(vertex - std::mem::replace(&mut last, vertex));
        bounds = bounds.union(&Bounds::at(is_not_tiny(vertex).then_some(vertex)?));
    }
    Some((bounds, has_short))
}

/// GEOS rejects a collapsed chain, or drops it in one predicate and keeps it in the next.
fn is_proper(chain: &Chain, path: &Polyline, bounds: &Bounds, context: &Context) -> bool {
    let last = chain.vertices as usize - 1;
    match chain.role {
        Role::Point => true,
        Role::Line => bounds.min != bounds.max,
        Role::Shell | Role::Hole => {
            let moves = |&i: &usize| path.vertex(i) != path.vertex(i + 1);
            let has_three_edges = last >= 3
                && ([0, 1, 2].iter().all(moves)
                    || (0..last).inspect(|_| context.tick()).filter(moves).nth(2).is_some());
            path.vertex(0) == path.vertex(last) && has_three_edges && !path.is_folded()
        }
    }
}
