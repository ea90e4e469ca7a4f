//! Values on which PostGIS misbehaves in ways that their boxes do not show.

use super::layout::{COLLECTION, Flags, Kind, Shape, type_and_count};

/// Whether some x or y may be NaN or infinite. A stored box leaves a NaN vertex out, and yet
/// PostGIS can find such a shape at distance 0 from anything.
pub fn may_be_non_finite(bytes: &[u8]) -> bool {
    let is_finite = |shape: Shape<'_>| {
        shape.visit_chains(|chain| {
            let mut vertices = chain.path(bytes, shape.stride).vertices();
            vertices.all(|vertex| vertex.x.is_finite() && vertex.y.is_finite()).then_some(())
        })
    };
    // In any other type, the doubles are among the words after the SRID and flags.
    let words = bytes.get(4..).unwrap_or_default().as_chunks().0;
    Shape::read(bytes).and_then(is_finite).is_none()
        && words.iter().any(|&word| !f64::from_ne_bytes(word).is_finite())
}

/// Whether the pair is points and a multipolygon with an EMPTY member. PostGIS 3.3 reads past the
/// end of the index that it caches for such a value, and may crash.
pub fn breaks_cached_test(a: &[u8], b: &[u8]) -> bool {
    let (Some(a), Some(b)) = (Shape::read(a), Shape::read(b)) else { return false };
    [(a, b), (b, a)].into_iter().any(|(points, polygons)| {
        (points.kind, polygons.kind) == (Kind::Points, Kind::Polygons)
            && polygons.visit_chains(|_| Some(())).is_none()
    })
}

/// Whether it is a GEOMETRYCOLLECTION. GEOS 3.11 cannot relate one of lines to a shape that is far away.
pub fn is_collection(bytes: &[u8]) -> bool {
    let start = Flags::read(bytes).and_then(|flags| type_and_count(bytes, flags.body_offset()));
    matches!(start, Some((COLLECTION, _)))
}
