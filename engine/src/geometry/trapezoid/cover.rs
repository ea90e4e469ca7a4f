//! The pieces that stand for a stored geometry in a join.
//!
//! They cover every point at which PostGIS could find the geometry, valid or not, so a pair whose
//! pieces do not meet does not intersect. Every other pair is refined as usual.

use geo_types::Coord;

use super::decompose::{FillRule, decompose};
use super::line::Line;
use super::piece::Piece;
use crate::geometry::bbox::BBox;
use crate::geometry::bounds::Bounds;
use crate::geometry::orientation;
use crate::geometry::shape::{Kind, Path, Shape};
use crate::{Grow, Interrupts};

/// Polygons up to this size are decomposed. The test for a pair's first meeting is quadratic in it.
const MOST_VERTICES: usize = 32;

/// Appends a small polygon's pieces, whose sides are its own edges moved outward by the slack; or
/// one slanted piece around a larger shape; or the box of anything else.
pub fn cover(bytes: &[u8], bbox: &BBox, interrupts: Interrupts, pieces: &mut Vec<Piece>) {
    let Some(outline) = Outline::read(bytes, interrupts) else {
        return pieces.push(Piece::of_box(bbox));
    };
    let first = pieces.len();
    if outline.decompose(pieces).is_none() {
        pieces.truncate(first);
        pieces.push(outline.parallelogram());
    }
    let slack = orientation::slack(outline.bounds.magnitude());
    for piece in &mut pieces[first..] {
        (piece.left, piece.right) = (piece.left.shifted(-slack), piece.right.shifted(slack));
    }
}

struct Outline<'a> {
    kind: Kind,
    paths: Vec<Path<'a>>,
    vertices: usize,
    bounds: Bounds,
    /// From a lowest vertex to a highest.
    axis: Line,
}

impl<'a> Outline<'a> {
    /// None where PostGIS's answers need not follow the shape: with numbers that overflow or
    /// underflow, with open rings, and with edges so short that its point-in-polygon skips them.
    fn read(bytes: &'a [u8], interrupts: Interrupts) -> Option<Self> {
        let shape = Shape::read(bytes)?;
        let is_moderate = |number: f64| number == 0.0 || (1e-60..=1e18).contains(&number.abs());
        let (mut paths, mut vertices, mut bounds) = (Vec::new(), 0, Bounds::EMPTY);
        let mut axis = Line { x0: 0.0, y0: f64::INFINITY, x1: 0.0, y1: f64::NEG_INFINITY };
        shape.visit_chains(|chain| {
            let path = chain.path(bytes, shape.stride);
            let mut last = path.vertex(0);
            for vertex @ Coord { x, y } in path.vertices() {
                vertices += 1;
                interrupts.check_at(vertices);
                let step = (x - last.x).abs().max((y - last.y).abs());
                if !is_moderate(x) || !is_moderate(y) || (0.0 < step && step <= 2e-12) {
                    return None;
                }
                if y < axis.y0 {
                    (axis.x0, axis.y0) = (x, y);
                }
                if y > axis.y1 {
                    (axis.x1, axis.y1) = (x, y);
                }
                (last, bounds) = (vertex, bounds.union(&Bounds::at(vertex)));
            }
            paths.checked_push(path);
            // GEOS takes some rings of five vertices that only run along their box for all of it.
            let is_folded =
                chain.vertices == 5 && (0..2).any(|i| path.vertex(i) == path.vertex(i + 2));
            (shape.kind != Kind::Polygons || (last == path.vertex(0) && !is_folded)).then_some(())
        })?;
        Some(Self { kind: shape.kind, paths, vertices, bounds, axis })
    }

    /// Fills every ring by itself, holes too, which covers the area under any rule for bad rings.
    fn decompose(&self, pieces: &mut Vec<Piece>) -> Option<()> {
        if self.kind != Kind::Polygons || self.vertices > MOST_VERTICES {
            return None;
        }
        for path in &self.paths {
            let first = pieces.len();
            decompose(path.edges(), FillRule::NotZero, Interrupts::NONE, pieces).ok()?;
            // A horizontal edge is not a side, and in a spike it is not a top or bottom either.
            for [from, to] in path.edges().filter(|it| it.dy() == 0.0).map(|it| [it.start, it.end])
            {
                let ends = [from, to].map(|end| Piece::rectangle(end.x, end.y, end.x, end.y));
                if !pieces[first..].iter().any(|piece| ends.iter().all(|end| piece.meets(end))) {
                    pieces.push(Piece::rectangle(from.x.min(to.x), to.y, from.x.max(to.x), to.y));
                }
            }
        }
        Some(())
    }

    /// The narrower of the box, and the band along the axis that holds every vertex.
    fn parallelogram(&self) -> Piece {
        let Bounds { min, max } = self.bounds;
        let upright = Piece::rectangle(min.x, min.y, max.x, max.y);
        if min.y == max.y {
            return upright;
        }
        let vertices = self.paths.iter().flat_map(Path::vertices);
        let offsets = vertices.map(|vertex| vertex.x - self.axis.rough_x_at(vertex.y));
        let (left, right) =
            offsets.fold((0.0, 0.0), |(left, right), it| (it.min(left), it.max(right)));
        if right - left < max.x - min.x {
            Piece { left: self.axis.shifted(left), right: self.axis.shifted(right), ..upright }
        } else {
            upright
        }
    }
}
