//! The first pass over a value: its chains and bounds, and whether we handle it at all.

use geo_types::Coord;

use super::boxes::LANES;
use super::context::Context;
use super::side::dot;
use crate::shape::{Bounds, Chain, Kind, Path, Role, Shape};

/// Between these, no product of differences overflows or underflows, here or in GEOS, and no
/// square of a difference overflows `f32`.
const SMALLEST: f64 = 1e-60;
pub const LARGEST: f64 = 1e18;

/// The number of vertices read between two ticks.
const BLOCK: usize = 1024;

#[derive(Default)]
pub struct Outline {
    pub kind: Kind,
    pub stride: usize,
    pub bounds: Bounds,
    /// See `side::slack`.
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
    #[inline]
    pub fn survey(&mut self, bytes: &[u8], context: &Context) -> Option<()> {
        let shape = Shape::read(bytes)?;
        self.chains.clear();
        let (mut all, mut shell) = (Bounds::EMPTY, Bounds::EMPTY);
        let (mut edges, mut has_holes, mut has_short_edges) = (0, false, false);
        shape.visit_chains(|chain| {
            let path = chain.path(bytes, shape.stride);
            let bounds = measure(&path, chain.vertices as usize, &mut has_short_edges, context)?;
            if chain.role == Role::Hole {
                // PostGIS and GEOS see no more of a polygon than its shell's box, but not always.
                shell.covers(&bounds).then_some(())?;
                has_holes = true;
            } else {
                shell = bounds;
                all = all.union(&bounds);
            }
            edges += edge_count(&chain);
            self.chains.push(chain);
            is_proper(&chain, &path, &bounds, context).then_some(())
        })?;
        let magnitude = all.magnitude();
        (self.kind, self.stride, self.bounds) = (shape.kind, shape.stride, all);
        (self.slack, self.edges, self.has_holes) =
            (super::side::slack(magnitude), edges, has_holes);
        self.has_short_edges = has_short_edges && shape.kind == Kind::Polygons;
        (magnitude <= LARGEST).then_some(())
    }

    pub fn heap_bytes(&self) -> usize {
        self.chains.capacity() * size_of::<Chain>()
    }
}

#[inline]
pub fn edge_count(chain: &Chain) -> usize {
    (chain.vertices as usize - 1).max(1)
}

pub fn run_count(chain: &Chain) -> usize {
    edge_count(chain).div_ceil(LANES)
}

#[inline]
pub fn is_moderate(point: Coord) -> bool {
    is_not_tiny(point) & (point.x.abs() <= LARGEST) & (point.y.abs() <= LARGEST)
}

/// PostGIS's cached point-in-polygon skips edges that are shorter than 1e-12, and so miscounts the
/// windings around every point that is level with one, however far away.
#[inline]
pub fn is_short(edge: Coord) -> bool {
    (dot(edge, edge) < 2e-24) & (dot(edge, edge) > 0.0)
}

/// False for NaN too.
#[inline]
fn is_not_tiny(Coord { x, y }: Coord) -> bool {
    ((x.abs() >= SMALLEST) | (x == 0.0)) & ((y.abs() >= SMALLEST) | (y == 0.0))
}

#[inline]
fn measure(
    path: &Path,
    vertices: usize,
    has_short: &mut bool,
    context: &Context,
) -> Option<Bounds> {
    let (mut bounds, mut sound, mut last) = (Bounds::EMPTY, true, path.vertex(0));
    for first in (0..vertices).step_by(BLOCK) {
        context.tick();
        for vertex in path.part(first, BLOCK.min(vertices - first)).vertices() {
            sound &= is_not_tiny(vertex);
            *has_short |= is_short(vertex - std::mem::replace(&mut last, vertex));
            bounds = bounds.union(&Bounds::at(vertex));
        }
    }
    sound.then_some(bounds)
}

/// GEOS rejects a collapsed chain, or drops it in one predicate and keeps it in the next.
#[inline]
fn is_proper(chain: &Chain, path: &Path, bounds: &Bounds, context: &Context) -> bool {
    let last = chain.vertices as usize - 1;
    match chain.role {
        Role::Point => true,
        Role::Line => bounds.min != bounds.max,
        Role::Shell | Role::Hole => {
            let moves = |&i: &usize| path.vertex(i) != path.vertex(i + 1);
            let has_three_edges = last >= 3
                && ([0, 1, 2].iter().all(moves)
                    || (0..last).inspect(|_| context.tick()).filter(moves).nth(2).is_some());
            // GEOS takes an L that is walked there and back for a whole rectangle.
            let is_folded = last == 4 && (0..2).any(|i| path.vertex(i) == path.vertex(i + 2));
            path.vertex(0) == path.vertex(last) && has_three_edges && !is_folded
        }
    }
}
