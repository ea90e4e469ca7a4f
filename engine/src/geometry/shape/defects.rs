//! Values on which PostGIS misbehaves in ways that their boxes do not show.

use geo_types::Coord;

use super::layout::{
    COLLECTION, CURVE_POLYGON, Flags, Kind, LINE, MULTIPOINT, POINT, POLYGON, Shape, TIN, TRIANGLE,
    type_and_count,
};
use super::parts::{Part, visit_parts};
use crate::alloc;

/// Between coordinates this near to 0, an edge can be so short that its square is 0.
const UNDERFLOWING: f64 = 1e-130;

/// Whether PostGIS may find the shape at distance 0 from one that is far from its box. That happens
/// with a NaN vertex, which a stored box leaves out, and with an edge whose products underflow.
pub fn may_upset_distances(bytes: &[u8]) -> bool {
    let is_ordinary = |it: f64| it == 0.0 || (UNDERFLOWING..f64::INFINITY).contains(&it.abs());
    visit_parts(bytes, |part| {
        part.path.vertices().all(|it| is_ordinary(it.x) && is_ordinary(it.y)).then_some(())
    })
    .is_none()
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

/// Whether GEOS gets it as a collection of any members, rather than as one of the six plain types.
pub fn is_collection(bytes: &[u8]) -> bool {
    let start = Flags::read(bytes).and_then(|flags| type_and_count(bytes, flags.body_offset()));
    matches!(start, Some((COLLECTION | TIN, _)))
}

/// Whether the value, or one of its members or rings, is EMPTY.
pub fn has_empty_part(bytes: &[u8]) -> bool {
    visit_parts(bytes, |part| (part.count > 0).then_some(())).is_none()
}

/// A multi form or collection without its EMPTY members, if it has both such and others.
/// Members of members become members of the whole.
pub fn without_empty_members(bytes: &[u8]) -> Option<Vec<u8>> {
    let body = Flags::read(bytes)?.body_offset();
    let (code, _) = type_and_count(bytes, body)?;
    if !(MULTIPOINT..=COLLECTION).contains(&code) || !has_empty_part(bytes) {
        return None;
    }
    let (mut kept, mut members) = (alloc::with_capacity(bytes.len()), 0_u32);
    kept.extend_from_slice(&bytes[..body + 8]);
    visit_parts(bytes, |part| {
        members += u32::from(part.stored.is_some());
        kept.extend_from_slice(part.stored.unwrap_or_default());
        Some(())
    })?;
    kept[body + 4..body + 8].copy_from_slice(&members.to_ne_bytes());
    (members > 0).then_some(kept)
}

/// Whether GEOS would get just the shape that is stored. PostGIS hands it chords in place of a curve,
/// and fails to hand it a surface or an open ring.
pub fn converts_exactly(bytes: &[u8]) -> bool {
    let converts = |Part { code, count, path, .. }: Part<'_>| match code {
        POLYGON => count >= 4 && path.vertex(0) == path.vertex(count - 1),
        _ => code <= COLLECTION && count > 0,
    };
    visit_parts(bytes, |part| converts(part).then_some(())).is_some()
}

/// The first vertex of a value that has only points, lines and arcs.
pub fn vertex_without_area(bytes: &[u8]) -> Option<Coord> {
    let mut first = None;
    visit_parts(bytes, |part| {
        first = first.or_else(|| part.path.vertices().next());
        (part.count == 0 || !matches!(part.code, POLYGON | CURVE_POLYGON | TRIANGLE)).then_some(())
    })?;
    first
}

/// A vertex of a polygon or multipolygon that has more than one ring.
pub fn vertex_of_second_ring(bytes: &[u8]) -> Option<Coord> {
    let shape = Shape::read(bytes).filter(|it| it.kind == Kind::Polygons)?;
    let (mut rings, mut vertex) = (0, None);
    shape.visit_chains(|ring| {
        rings += 1;
        vertex = (rings == 2).then(|| ring.path(bytes, shape.stride).vertex(0));
        vertex.is_none().then_some(())
    });
    vertex
}

/// The members that are points, if there are any.
pub fn point_members(bytes: &[u8]) -> Option<Vec<Coord>> {
    first_vertices(bytes, |part| Some(part.code == POINT && part.count > 0))
}

/// The places of a value that has a line of no length, and nothing but such lines and points.
pub fn collapsed_lines(bytes: &[u8]) -> Option<Vec<Coord>> {
    let mut has_line = false;
    let places = first_vertices(bytes, |Part { code, path, .. }| {
        let Some(first) = path.vertices().next() else { return Some(false) };
        has_line |= code == LINE;
        (code <= LINE && path.vertices().all(|it| it == first)).then_some(true)
    });
    places.filter(|_| has_line)
}

/// The first vertex of each part that is wanted. Gives `None` if none is, or as soon as `is_wanted` does.
fn first_vertices(
    bytes: &[u8],
    mut is_wanted: impl FnMut(Part<'_>) -> Option<bool>,
) -> Option<Vec<Coord>> {
    let mut count = 0;
    visit_parts(bytes, |part| is_wanted(part).map(|it| count += usize::from(it)))?;
    let mut vertices = alloc::with_capacity(Some(count).filter(|&it| it > 0)?);
    visit_parts(bytes, |part| {
        is_wanted(part).map(|it| vertices.extend(it.then(|| part.path.vertex(0))))
    })?;
    Some(vertices)
}
