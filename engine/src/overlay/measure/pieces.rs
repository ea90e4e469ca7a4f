//! Cuts the chains of a shape into pieces, and tells on which sides of each some polygons lie.
//!
//! A chain enters or leaves the polygons at each crossing, so only its first vertex is located.
//! Runs away from the polygons' box are never read. Each other run costs one search of the
//! polygons' tree, and the sorting of its own crossings.

use std::ops::ControlFlow::{Break, Continue};

use geo_types::{Coord, Line};

use crate::Grow;
use crate::geometry::Bounds;
use crate::index::LANES;
use crate::overlay::arithmetic::two_sum;
use crate::overlay::crossing::{CrossingAt, Nudged, along, crossing, crossing_point};
use crate::refine::Location;
use crate::refine::kernels::{EdgeLanes, EdgeRun, OffsetFrame, RunId, near_edges};
use crate::refine::prepare::{PlanarShape, stop_if_unsure};

/// A run with more cuts than this is given up, which keeps their buffer under 1 MB.
const MOST_CUTS: usize = 1 << 14;

/// A part of an edge that has the polygons on at least one side.
pub struct EdgePiece {
    /// Its ends, as offsets from the cutter's origin.
    pub line: Line,
    pub chain: usize,
    /// Whether the polygons lie on its left, and on its right.
    pub inside: [bool; 2],
}

/// A crossing between the ends of an edge.
struct EdgeCut {
    edge: u8,
    /// Grows along the edge. It has two parts, to be exact both for vertices and for offsets.
    order: (f64, f64),
    offset: Coord,
    crosses: Nudged,
}

/// Cuts the two shapes of one pair.
pub struct Cutter {
    /// The overlap of the shapes' boxes, which holds every piece.
    window: Bounds,
    /// Offsets from the window's centre keep their precision wherever on the map it is.
    origin: Coord,
    /// The errors of all computed crossings, added up.
    pub drift: f64,
    /// Whether an edge of one shape may meet one of the other. If not, no search is needed.
    pub may_meet: bool,
    /// The crossings of the current run: between the ends of its edges, and at either end of each.
    cuts: Vec<EdgeCut>,
    at_ends: [[Nudged; 2]; LANES],
}

impl Cutter {
    /// `None` if the boxes are apart.
    pub fn new(a: &Bounds, b: &Bounds) -> Option<Self> {
        let window = Bounds {
            min: Coord { x: a.min.x.max(b.min.x), y: a.min.y.max(b.min.y) },
            max: Coord { x: a.max.x.min(b.max.x), y: a.max.y.min(b.max.y) },
        };
        a.meets(b).then(|| Self {
            window,
            origin: (window.min + window.max) / 2.0,
            drift: 0.0,
            may_meet: true,
            cuts: Vec::new(),
            at_ends: [[Nudged::NEITHER; 2]; LANES],
        })
    }

    /// No coordinate of a piece is greater.
    pub fn radius(&self) -> f64 {
        Bounds::between(self.window.min - self.origin, self.window.max - self.origin).magnitude()
    }

    /// Visits the pieces of the shape that lie in the polygons or on their border.
    pub fn cut(
        &mut self,
        shape: &PlanarShape,
        polygons: &PlanarShape,
        mut visit: impl FnMut(EdgePiece),
    ) -> Option<()> {
        let (window, mut has_met) = (self.window, false);
        let (mut next, mut inside) = (None, Nudged::NEITHER);
        let search = shape.runs_near(&window, 0.0, |run| {
            if run.id.first == 0 {
                inside = holds(polygons, run.path.vertex(0));
            } else if next != Some(run.id) {
                // The run before this one was skipped, so it ended outside the window.
                inside = Nudged::NEITHER;
            }
            next = Some(RunId { first: run.id.first + LANES as u32, ..run.id });
            let is_crossed =
                if self.may_meet { self.find_cuts(run, polygons) } else { Some(false) };
            stop_if_unsure(is_crossed.map(|is_crossed| {
                has_met |= is_crossed;
                if is_crossed || inside != Nudged::NEITHER {
                    self.follow(run, &mut inside, &mut visit);
                }
            }))
        });
        self.may_meet = has_met;
        search.continue_value()
    }

    /// Notes the crossings of a run, and tells whether there are any.
    fn find_cuts(&mut self, run: &EdgeRun, polygons: &PlanarShape) -> Option<bool> {
        let bounds = run.bounds();
        let frame = OffsetFrame::of(&bounds);
        let lanes = EdgeLanes::new(run, &frame);
        let mut is_crossed = false;
        let search = polygons.runs_near(&bounds, 0.0, |near| {
            for (i, j) in near_edges(polygons.context.level, &lanes, near, &frame, 0.0, isize::MIN)
            {
                is_crossed |= self.note(i, run.edge(i).line(), near.edge(j).line());
            }
            if self.cuts.len() + LANES * LANES > MOST_CUTS { Break(()) } else { Continue(()) }
        });
        search.continue_value()?;
        self.cuts.sort_unstable_by(|a, b| {
            (a.edge, a.order).partial_cmp(&(b.edge, b.order)).expect("finite coordinates")
        });
        Some(is_crossed)
    }

    fn note(&mut self, index: usize, edge: Line, other: Line) -> bool {
        let Some((crosses, place)) = crossing(edge, other) else { return false };
        match place {
            CrossingAt::Start => self.at_ends[index][0] ^= crosses,
            CrossingAt::End => self.at_ends[index][1] ^= crosses,
            CrossingAt::Vertex(vertex) => {
                let (order, offset) = ((along(edge, vertex), 0.0), vertex - self.origin);
                self.cuts.checked_push(EdgeCut { edge: index as u8, order, offset, crosses });
            }
            CrossingAt::Between => {
                let (offset, error) = crossing_point(edge, other, self.origin);
                let order = two_sum(along(edge, self.origin), along(edge, offset));
                self.cuts.checked_push(EdgeCut { edge: index as u8, order, offset, crosses });
                self.drift += error;
            }
        }
        true
    }

    /// Visits the pieces of a run, and uses up its crossings.
    fn follow(&mut self, run: &EdgeRun, inside: &mut Nudged, visit: &mut impl FnMut(EdgePiece)) {
        let mut cuts = self.cuts.drain(..).peekable();
        for (index, edge) in run.edges().enumerate().filter(|(_, edge)| edge.has_length()) {
            let [at_start, at_end] =
                std::mem::replace(&mut self.at_ends[index], [Nudged::NEITHER; 2]);
            let mut offer = |start, end, inside: Nudged| {
                if inside != Nudged::NEITHER {
                    let inside = inside.beside(edge.line());
                    visit(EdgePiece { line: Line { start, end }, chain: edge.chain, inside });
                }
            };
            let (mut start, mut order) = (edge.from - self.origin, None);
            *inside ^= at_start;
            while let Some(cut) = cuts.next_if(|cut| usize::from(cut.edge) == index) {
                if order != Some(cut.order) {
                    offer(start, cut.offset, *inside);
                }
                (start, order) = (cut.offset, Some(cut.order));
                *inside ^= cut.crosses;
            }
            offer(start, edge.to - self.origin, *inside);
            *inside ^= at_end;
        }
    }
}

/// After which nudges a point is in the polygons.
fn holds(polygons: &PlanarShape, point: Coord) -> Nudged {
    match polygons.locate(point) {
        Some(Location::Inside) => Nudged::BOTH,
        Some(Location::Outside) => Nudged::NEITHER,
        Some(Location::Boundary) | None => {
            let beyond = polygons.bounds().max.x.max(point.x) + polygons.outline().slack;
            let ray = Line::new(point, Coord { x: beyond, ..point });
            let mut inside = Nudged::NEITHER;
            let _ = polygons.runs_near::<()>(&Bounds::between(ray.start, ray.end), 0.0, |run| {
                let crossings = run.edges().filter_map(|edge| crossing(ray, edge.line()));
                crossings.for_each(|(crosses, _)| inside ^= crosses);
                Continue(())
            });
            inside
        }
    }
}
