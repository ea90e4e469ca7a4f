//! Spares GEOS an intersection, or most of a large operand.

use super::clip;
use super::retrace::may_retrace;
use crate::geometry::Kind;
use crate::refine::Predicate;
use crate::refine::predicates::relate;
use crate::refine::prepare::PlanarShape;

/// A quicker way to the intersection of two operands.
#[derive(Clone, Debug, PartialEq)]
pub enum Shortcut {
    /// The second operand covers the first, which is the result.
    First,
    /// The first operand covers the second, which is the result.
    Second,
    /// This stored geometry, without a varlena header, may take the place of the first operand.
    ClipFirst(Vec<u8>),
    /// The same for the second operand.
    ClipSecond(Vec<u8>),
}

pub fn find(a: &PlanarShape, b: &PlanarShape) -> Option<Shortcut> {
    if is_result(a, b) {
        Some(Shortcut::First)
    } else if is_result(b, a) {
        Some(Shortcut::Second)
    } else if a.outline().edges > b.outline().edges {
        clip::part_near(a, b).map(Shortcut::ClipFirst)
    } else {
        clip::part_near(b, a).map(Shortcut::ClipSecond)
    }
}

fn is_result(inner: &PlanarShape, outer: &PlanarShape) -> bool {
    // GEOS merges repeated points, and dissolves a line that runs over itself.
    let is_kept_whole = || match inner.kind() {
        Kind::Points => inner.outline().chains.len() == 1,
        Kind::Lines => !may_retrace(inner),
        Kind::Polygons => true,
    };
    inner.kind() <= outer.kind()
        && outer.bounds().covers(inner.bounds())
        && is_kept_whole()
        && relate::test(Predicate::CoveredBy, inner, outer) == Some(true)
}
