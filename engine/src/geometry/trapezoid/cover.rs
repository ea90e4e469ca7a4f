//! The pieces that stand for a stored geometry in a join.
//!
//! They cover every point at which PostGIS could find the geometry, valid or not, so a pair whose
//! pieces do not meet does not intersect. Every other pair is refined as usual.

use geo_types::Coord;

use super::{FillRule, Piece, compare, decompose};
use crate::geometry::{BBox, Bounds, Kind, Polyline, Shape, orientation};
use crate::{Grow, Interrupts, alloc};

/// Polygons up to this size are always decomposed.
const FEW_VERTICES: usize = 32;

/// Polygons up to this size are decomposed too quickly to need a check for interrupts.
const QUICK_VERTICES: usize = 256;

/// A parallelogram is a poor cover for a polygon that fills less than this share of it.
const POOR_FILL: f64 = 0.25;

/// Which polygons of more than a few vertices are decomposed.
#[derive(Clone, Copy, Debug)]
pub struct Detail {
    /// A polygon that would make more pieces than this gets one parallelogram instead.
    pub most_pieces: usize,
    /// Whether to decompose even a polygon that fills its parallelogram well. `tjoin` needs that,
    /// since the parallelograms of a map's neighbours would cross.
    pub keeps_borders: bool,
}

impl Detail {
    /// Decomposes the polygons that one parallelogram covers poorly, with no limit on the pieces.
    pub const WHERE_POOR: Self = Self { most_pieces: usize::MAX, keeps_borders: false };
}

/// Appends a polygon's pieces, whose sides are its own edges; or one slanted piece around a shape;
/// or the box of anything else. Returns the slack by which each must be widened to be a cover.
pub fn cover(
    bytes: &[u8],
    bbox: &BBox,
    detail: Detail,
    interrupts: Interrupts,
    pieces: &mut Vec<Piece>,
) -> f64 {
    let Some(outline) = Paths::read(bytes, interrupts) else {
        pieces.push(Piece::of_box(bbox));
        return 0.0;
    };
    let first = pieces.len();
    if outline.decompose(detail, interrupts, pieces).is_none() {
        pieces.truncate(first);
        pieces.push(outline.parallelogram());
    }
    orientation::slack(outline.bounds.magnitude())
}

struct Paths<'a> {
    kind: Kind,
    paths: Vec<Polyline<'a>>,
    vertices: usize,
    bounds: Bounds,
}

impl<'a> Paths<'a> {
    /// None where PostGIS's answers need not follow the shape: with numbers that overflow or
    /// underflow, with open rings, and with edges so short that its point-in-polygon skips them.
    fn read(bytes: &'a [u8], interrupts: Interrupts) -> Option<Self> {
        let shape = Shape::read(bytes)?;
        let is_moderate = |number: f64| number == 0.0 || (1e-60..=1e18).contains(&number.abs());
        let (mut paths, mut vertices, mut bounds) = (Vec::new(), 0, Bounds::EMPTY);
        shape.visit_chains(|chain| {
            let path = chain.path(bytes, shape.stride);
            let mut last = path.vertex(0);
            for vertex @ Coord { x, y } in path.vertices() {
                interrupts.step(&mut vertices);
                let step = (x - last.x).abs().max((y - last.y).abs());
                if !is_moderate(x) || !is_moderate(y) || (0.0 < step && step <= 2e-12) {
                    return None;
                }
                (last, bounds) = (vertex, bounds.union(&Bounds::at(vertex)));
            }
            paths.checked_push(path);
            (shape.kind != Kind::Polygons || (last == path.vertex(0) && !path.is_folded()))
                .then_some(())
        })?;
        Some(Self { kind: shape.kind, paths, vertices, bounds })
    }

    /// Fills every ring by itself, holes too, which covers the area under any rule for bad rings.
    fn decompose(
        &self,
        detail: Detail,
        interrupts: Interrupts,
        pieces: &mut Vec<Piece>,
    ) -> Option<()> {
        let is_small = self.vertices <= FEW_VERTICES;
        // Decomposing takes memory too, so it is not tried if the pieces will surely be too many.
        let may_fit = self.vertices / 3 <= detail.most_pieces;
        let is_wanted = || may_fit && (detail.keeps_borders || self.fills_little());
        if self.kind != Kind::Polygons || !(is_small || is_wanted()) {
            return None;
        }
        let interrupts = if self.vertices > QUICK_VERTICES { interrupts } else { Interrupts::NONE };
        let before = pieces.len();
        for path in &self.paths {
            let first = pieces.len();
            decompose(path.edges(), FillRule::NotZero, interrupts, pieces).ok()?;
            add_level_edges(path, first, pieces);
        }
        (is_small || pieces.len() - before <= detail.most_pieces).then_some(())
    }

    fn parallelogram(&self) -> Piece {
        Piece::around(self.paths.iter().flat_map(Polyline::vertices))
    }

    fn fills_little(&self) -> bool {
        let corner = self.bounds.min;
        let ring_area = |path: &Polyline<'_>| {
            let turns =
                path.edges().map(|it| orientation::cross(it.start - corner, it.end - corner));
            turns.sum::<f64>().abs() / 2.0
        };
        let Piece { bottom, top, left, right } = self.parallelogram();
        let room = (right.x0 - left.x0) * (top - bottom);
        self.paths.iter().map(ring_area).sum::<f64>() < POOR_FILL * room
    }
}

/// Adds a flat piece for each horizontal edge that the ring's pieces, from `first` on, may not
/// cover. Such an edge is mostly the top or bottom of a piece, but not in a spike of no width.
fn add_level_edges(ring: &Polyline<'_>, first: usize, pieces: &mut Vec<Piece>) {
    let mut edges = ring.edges().filter(|edge| edge.dy() == 0.0).peekable();
    if edges.peek().is_none() {
        return;
    }
    let order = |a: Coord, b: Coord| compare(a.y, b.y).then(compare(a.x, b.x));
    let mut left_corners = alloc::collect((first..pieces.len()).flat_map(|at| {
        let [bottom_left, top_left, ..] = pieces[at].rough_corners();
        [(bottom_left, at), (top_left, at)]
    }));
    left_corners.sort_unstable_by(|a, b| order(a.0, b.0));
    for geo_types::Line { start: from, end: to } in edges {
        let (left, right, y) = (from.x.min(to.x), from.x.max(to.x), to.y);
        let next = left_corners.partition_point(|it| order(it.0, Coord { x: left, y }).is_le());
        // The corners are rounded, so the piece may be the one before this point or the one after.
        let mut nearest = left_corners[next.saturating_sub(1)..].iter().take(2);
        let ends = [left, right].map(|x| Piece::rectangle(x, y, x, y));
        if !nearest.any(|&(_, at)| ends.iter().all(|end| pieces[at].meets(end))) {
            pieces.checked_push(Piece::rectangle(left, y, right, y));
        }
    }
}
