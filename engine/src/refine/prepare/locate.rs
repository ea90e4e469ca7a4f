//! Where a point lies in a shape.
//!
//! PostGIS counts windings ring by ring; GEOS counts crossings, ring by ring or all at once. They
//! agree at every point of a valid polygon, and at most points of an invalid one. We keep enough
//! of a tally to see where they would not, and so need not know whether a polygon is valid.

use std::ops::ControlFlow::{Break, Continue};

use fearless_simd::Level;
use geo_types::Coord;

use super::outline::{LARGEST, is_short};
use super::shape::{PlanarShape, stop_if_unsure};
use crate::geometry::orientation::{is_plainly_parallel, orientation};
use crate::geometry::{Bounds, Kind, Role};
use crate::refine::Location;
use crate::refine::kernels::{Edge, EdgeRun};

/// About the nanoseconds that a search takes, mostly in cache misses, besides its edges.
const SEARCH_WORK: usize = 200;

impl PlanarShape<'_> {
    /// PostGIS finds every point beyond these bounds to be outside.
    pub fn window(&self) -> Bounds {
        let mut window = self.bounds().expanded(self.outline().slack);
        if self.outline().has_short_edges {
            (window.min.x, window.max.x) = (-LARGEST, LARGEST);
        }
        window
    }

    pub fn locate(&self, point: Coord) -> Option<Location> {
        if !self.window().holds(point) {
            return Some(Location::Outside);
        }
        match self.kind() {
            Kind::Points => Some(self.locate_in_points(point)),
            Kind::Lines => self.locate_on_lines(point),
            Kind::Polygons => self.prepared.raster.at(point).or_else(|| {
                if self.outline().has_short_edges && self.has_short_edge_at(point.y) {
                    return None;
                }
                Some(self.tally(point, None)?.location())
            }),
        }
    }

    #[cold]
    fn has_short_edge_at(&self, y: f64) -> bool {
        let Bounds { min, max } = *self.bounds();
        let level = Bounds::between(Coord { y, ..min }, Coord { y, ..max });
        let is_one = |edge: Edge| is_short(edge.to - edge.from) && edge.bounds().meets(&level);
        let visit = |run: &EdgeRun| if run.edges().any(is_one) { Break(()) } else { Continue(()) };
        self.runs_near(&level, self.outline().slack, visit).is_break()
    }

    pub fn locate_in_points(&self, point: Coord) -> Location {
        let search = self.starts_in(&Bounds::at(point), |_| Break(()));
        if search.is_break() { Location::Inside } else { Location::Outside }
    }

    /// The boundary of lines is where an odd number of them end.
    fn locate_on_lines(&self, point: Coord) -> Option<Location> {
        let slack = self.outline().slack;
        let (mut is_on, mut is_end) = (false, false);
        let mut visit = |edge: Edge| {
            if edge.bounds().expanded(slack).holds(point) {
                let side = orientation(edge.from, edge.to, point, slack)?;
                let on_edge = side.sign == 0 && edge.bounds().holds(point);
                if !side.clear && !on_edge {
                    return None;
                }
                let last = self.outline().chains[edge.chain].vertices as usize - 2;
                is_on |= on_edge;
                is_end ^= edge.index == 0 && edge.from == point;
                is_end ^= edge.index == last && edge.to == point;
            }
            Some(())
        };
        self.runs_near(&Bounds::at(point), slack, |run| {
            stop_if_unsure(run.edges().try_for_each(&mut visit))
        })
        .continue_value()?;
        Some(match (is_on, is_end) {
            (false, _) => Location::Outside,
            (true, false) => Location::Inside,
            (true, true) => Location::Boundary,
        })
    }

    /// Follows a ray from the point through the rings of polygons, all but `ignored`.
    pub fn tally(&self, point: Coord, ignored: Option<usize>) -> Option<Tally> {
        let Bounds { min, max } = *self.bounds();
        // The shorter way out meets fewer edges.
        let ray = Ray { from: point, leftward: point.x - min.x < max.x - point.x };
        let end = Coord { x: if ray.leftward { min.x } else { max.x }, y: point.y };
        let slack = self.outline().slack;
        let mut tally = Tally::default();
        let mut ring = Ring::default();
        let mut work = SEARCH_WORK;
        let search = self.runs_near(&Bounds::between(point, end), slack, |run| {
            let chain = run.id.chain as usize;
            if Some(chain) == ignored {
                return Continue(());
            }
            if chain != ring.chain {
                stop_if_unsure(tally.add(&ring, self))?;
                ring = Ring { chain, ..Ring::default() };
            }
            work += 2 * run.edges;
            stop_if_unsure(ring.wind(run, &ray, slack, self.context.level))
        });
        self.prepared.charge(work);
        search.continue_value()?;
        tally.add(&ring, self)?;
        tally.close_member()?;
        Some(tally)
    }
}

struct Ray {
    from: Coord,
    leftward: bool,
}

/// How one ring winds around a point.
#[derive(Default)]
struct Ring {
    chain: usize,
    winding: i32,
    passes_through: bool,
}

impl Ring {
    fn wind(&mut self, run: &EdgeRun, ray: &Ray, slack: f64, level: Level) -> Option<()> {
        let point = ray.from;
        let [above, below] = run.sides_of(point.y, level);
        let mut level_with_point =
            !(above & above >> 1 | below & below >> 1) & ((1 << run.edges) - 1);
        while level_with_point != 0 {
            let edge = run.edge(level_with_point.trailing_zeros() as usize);
            level_with_point &= level_with_point - 1;
            let direction = edge.to - edge.from;
            let rise = i32::from(edge.to.y > point.y) - i32::from(edge.from.y > point.y);
            let side = orientation(edge.from, edge.to, point, slack)?;
            if side.clear {
                let is_to_the_right = i32::from(side.sign) == rise;
                self.winding += rise * i32::from(is_to_the_right != ray.leftward);
            } else if edge.bounds().holds(point) && edge.has_length() {
                let is_plain =
                    point == edge.to || is_plainly_parallel(direction, point - edge.from);
                if side.sign != 0 || !is_plain {
                    return None;
                }
                self.passes_through = true;
            } else if rise != 0 {
                return None;
            }
        }
        Some(())
    }
}

/// The rings that hold a point, as far as they nest like those of a valid polygon.
#[derive(Default)]
pub struct Tally {
    /// The shell of the one member that holds the point, and the location in that member.
    pub found: Option<(usize, Location)>,
    /// The same for the member whose holes are still to come.
    open: Option<(usize, Location)>,
}

impl Tally {
    pub fn location(&self) -> Location {
        self.found.map_or(Location::Outside, |(_, location)| location)
    }

    fn add(&mut self, ring: &Ring, shape: &PlanarShape) -> Option<()> {
        let location = match (ring.passes_through, ring.winding) {
            (true, _) => Location::Boundary,
            (false, 0) => return Some(()),
            (false, -1 | 1) => Location::Inside,
            _ => return None,
        };
        let chain = &shape.outline().chains[ring.chain];
        if chain.role == Role::Shell {
            self.close_member()?;
            self.open = Some((ring.chain, location));
            return Some(());
        }
        let (shell, so_far) = self.open?;
        if shape.outline().chains[shell].member != chain.member {
            return None;
        }
        self.open = match (so_far, location) {
            (Location::Inside, Location::Inside) => None,
            (_, Location::Boundary) => Some((shell, location)),
            _ => return None,
        };
        Some(())
    }

    fn close_member(&mut self) -> Option<()> {
        let Some(member) = self.open.take() else { return Some(()) };
        self.found.replace(member).is_none().then_some(())
    }
}
