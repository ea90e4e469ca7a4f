//! The area that two polygons have in common.
//!
//! An area is a sum over the edges of its border, in any order, so no ring need be put together.
//! The border of an intersection is each shape's border as far as it lies in the other. This is the
//! idea of Franklin's overlay areas and of JTS's OverlayArea, with a term for each piece of an edge
//! where they have one for each of its ends. The cost is that of cutting both shapes into pieces.

use super::pieces::Cutter;
use crate::geometry::Kind;
use crate::overlay::size::{Shoelace, is_tolerable};
use crate::refine::prepare::PlanarShape;

pub fn of_intersection(a: &PlanarShape, b: &PlanarShape) -> Option<f64> {
    if a.kind().min(b.kind()) < Kind::Polygons {
        return Some(0.0);
    }
    let Some(mut cutter) = Cutter::new(a.bounds(), b.bounds()) else { return Some(0.0) };
    let (small, large) = if a.outline().edges <= b.outline().edges { (a, b) } else { (b, a) };
    let (of_small, of_large) = (small.validity()?, large.validity()?);
    let mut border = Shoelace::default();

    // A shared border counts once, and only with both interiors on the same side of it. So shapes
    // that only touch add no term at all.
    cutter.cut(small, large, |piece| {
        let interior_on_left = of_small.interior_on_left[piece.chain];
        if piece.inside[usize::from(!interior_on_left)] {
            border.add(piece.line, interior_on_left);
        }
    })?;
    cutter.cut(large, small, |piece| {
        if piece.inside == [true; 2] {
            border.add(piece.line, of_large.interior_on_left[piece.chain]);
        }
    })?;

    // The error of a computed crossing counts four times: it moves the ends of two pieces, and may
    // swap the crossing with its neighbour.
    let error = border.error(cutter.radius()) + 4.0 * cutter.radius() * cutter.drift;
    let area = border.area();
    // Edges can cross with no overlap at a point where both shapes touch themselves.
    let has_junctions = !of_small.junctions.is_empty() && !of_large.junctions.is_empty();
    if has_junctions && cutter.drift > 0.0 && area <= error {
        return None;
    }
    (is_tolerable(error, area, small) && is_tolerable(error, area, large))
        .then_some(if area > 0.0 { area } else { 0.0 })
}
