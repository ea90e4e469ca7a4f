//! What is prepared of a geography: its runs of edges, their tree, and the region of each polygon.

use super::margins::{CLEARANCE, FROM_POLES, WIDEST};
use super::region::PolygonBox;
use super::tree::BallTree;
use crate::Grow;
use crate::geometry::globe::{Ball, Geocentric, Vector};
use crate::geometry::shape::geography;
use crate::geometry::{Chain, Kind, Polyline, Role, Shape, greater};
use crate::refine::Context;

pub const RUN_EDGES: usize = 8;

/// We test a point against each polygon. With more than these, PostGIS's tree is as quick.
const MOST_POLYGONS: usize = 2048;

/// Consecutive edges of one chain, or a point.
#[derive(Clone, Copy)]
pub struct ArcRun {
    offset: u32,
    vertices: u8,
    pub role: Role,
    pub starts_chain: bool,
    pub starts_member: bool,
}

impl ArcRun {
    pub fn path<'a>(&self, bytes: &'a [u8], stride: usize) -> Polyline<'a> {
        Polyline::new(&bytes[self.offset as usize..][..usize::from(self.vertices) * stride], stride)
    }
}

/// It holds offsets and no vertices, and takes a third of a long value's length.
#[derive(Default)]
pub struct PreparedGeography {
    pub kind: Kind,
    pub stride: usize,
    /// Covers the whole shape.
    pub bounds: Geocentric,
    pub runs: Vec<ArcRun>,
    pub tree: BallTree,
    pub polygons: Vec<PolygonBox>,
    /// PostGIS also tests a multipolygon as one set of rings.
    pub multipolygon: Option<PolygonBox>,
    /// Whether an edge is too short to have a direction, as at a repeated vertex.
    pub has_tiny_edge: bool,
}

impl PreparedGeography {
    pub fn heap_bytes(&self) -> usize {
        self.runs.capacity() * size_of::<ArcRun>()
            + self.tree.heap_bytes()
            + self.polygons.capacity() * size_of::<PolygonBox>()
    }

    /// Makes this describe a value. Gives None for one that is left to PostGIS.
    pub fn read(&mut self, bytes: &[u8], context: &Context) -> Option<()> {
        let (shape, stored) = (geography::shape(bytes)?, geography::stored_box(bytes));
        if stored.is_some_and(|it| !is_tame(&it)) {
            return None;
        }
        self.restart(&shape, context)?;
        let has_members = shape.is_multi && shape.kind == Kind::Polygons;
        let (mut first_run, mut edges) = (0, Geocentric::default());
        shape.visit_chains(|chain| {
            if has_members && chain.role == Role::Shell && chain.member > 0 {
                self.add_member(std::mem::take(&mut edges), &mut first_run)?;
            }
            self.add_chain(&shape, chain, (has_members || stored.is_none(), &mut edges), context)
        })?;
        if has_members {
            self.add_member(edges, &mut first_run)?;
        }
        let computed = self.bounds.union(&edges);
        self.bounds = stored.unwrap_or(computed);
        let is_covered =
            [computed.min, computed.max].map(|it| self.bounds.holds(Vector(it), 1e-12));
        if is_covered != [true; 2] || !is_tame(&self.bounds) {
            return None;
        }
        if shape.kind == Kind::Polygons {
            let whole = PolygonBox::new(stored?, 0..self.runs.len())?;
            if has_members { self.multipolygon = Some(whole) } else { self.polygons.push(whole) }
        }
        self.tree.complete(context);
        (shape.kind != Kind::Lines || !shape.is_multi || !has_concentric_lines(&shape, context)?)
            .then_some(())
    }

    fn restart(&mut self, shape: &Shape, context: &Context) -> Option<()> {
        let (mut runs, mut polygons) = (0, 0);
        shape.visit_chains(|chain| {
            context.tick();
            runs += (chain.vertices as usize - 1).div_ceil(RUN_EDGES).max(1);
            polygons += usize::from(chain.role == Role::Shell);
            (polygons <= MOST_POLYGONS).then_some(())
        })?;
        (self.kind, self.stride, self.bounds) = (shape.kind, shape.stride, Geocentric::default());
        (self.multipolygon, self.has_tiny_edge) = (None, false);
        self.runs.clear();
        self.runs.checked_reserve(runs);
        self.polygons.clear();
        self.polygons.checked_reserve(polygons);
        self.tree.restart(runs);
        Some(())
    }

    fn add_member(&mut self, edges: Geocentric, first_run: &mut usize) -> Option<()> {
        let runs = std::mem::replace(first_run, self.runs.len())..self.runs.len();
        let region = PolygonBox::of_member(edges, runs)?;
        self.bounds = self.bounds.union(&region.bounds);
        self.polygons.push(region);
        Some(())
    }

    /// Adds its vertices to `bounds`, and its whole edges if the box must be exact.
    fn add_chain(
        &mut self,
        shape: &Shape,
        chain: Chain,
        (is_exact, bounds): (bool, &mut Geocentric),
        context: &Context,
    ) -> Option<()> {
        let (path, last) = (chain.path(shape.bytes, shape.stride), chain.vertices as usize - 1);
        let is_well_formed = match chain.role {
            Role::Point => true,
            Role::Line => last >= 1,
            Role::Shell | Role::Hole => last >= 3 && path.vertex(0) == path.vertex(last),
        };
        if !is_well_formed {
            return None;
        }
        for first in (0..last.max(1)).step_by(RUN_EDGES) {
            context.tick();
            let run = ArcRun {
                offset: chain.offset + (first * shape.stride) as u32,
                vertices: (last - first).min(RUN_EDGES) as u8 + 1,
                role: chain.role,
                starts_chain: first == 0,
                starts_member: first == 0 && chain.role != Role::Hole,
            };
            let (mut vertices, mut own) =
                ([Vector::default(); RUN_EDGES + 1], Geocentric::default());
            for (place, vertex) in run.path(shape.bytes, shape.stride).vertices().zip(&mut vertices)
            {
                *vertex = Vector::at(Some(place).filter(geography::is_in_range)?);
                own.add(*vertex);
            }
            let vertices = &vertices[..run.vertices.into()];
            *bounds = bounds.union(&own);
            for &[from, to] in vertices.array_windows() {
                let is_tiny = from.is_within(CLEARANCE, to);
                self.has_tiny_edge |= is_tiny;
                if is_exact && !is_tiny {
                    bounds.add_bulges(from, to);
                }
            }
            // A ball that is centred on the sphere holds the arcs between the places in it.
            let centre = own.centre().unit();
            let squares = vertices.iter().map(|&vertex| (vertex - centre).squared());
            let radius = squares.fold(0.0, |most, it| greater(it, most)).sqrt();
            self.tree.add_leaf(Ball { centre, radius });
            self.runs.push(run);
        }
        Some(())
    }
}

/// Whether the box is small and clear of the poles. It then lies within a hemisphere, which tells
/// which side of a ring is the inside.
fn is_tame(bounds: &Geocentric) -> bool {
    let avoids_poles =
        |axis: usize| bounds.min[axis] > FROM_POLES || bounds.max[axis] < -FROM_POLES;
    bounds.diagonal() < WIDEST && (avoids_poles(0) || avoids_poles(1))
}

/// Of two members whose circles have the same centre, PostGIS's tree may lose the larger one.
fn has_concentric_lines(shape: &Shape, context: &Context) -> Option<bool> {
    let mut middles = Vec::new();
    shape.visit_chains(|chain| {
        context.tick();
        let path = chain.path(shape.bytes, shape.stride);
        let [from, to] = [0, chain.vertices as usize - 1].map(|at| Vector::at(path.vertex(at)));
        // Any slanted direction sorts equal places together, and seldom others.
        middles.checked_push((from + to).unit().dot(Vector([0.31, 0.57, 0.76])));
        Some(())
    })?;
    middles.sort_unstable_by(|a, b| {
        context.tick();
        a.total_cmp(b)
    });
    Some(middles.array_windows().any(|[a, b]| b - a < 1e-13))
}
