//! Stored geographies, which differ from geometries in a flag and in their box.

use geo_types::Coord;

use super::layout::{self, Flags};
use super::{Extent, Header, Kind, Shape, srid};
use crate::geometry::BBox;
use crate::geometry::globe::Geocentric;

/// The size of a point in four dimensions.
pub const MOST_POINT_BYTES: usize = 44;

/// The longitude and latitude of a POINT in its usual form, if they are in range.
pub fn point(bytes: &[u8]) -> Option<Coord> {
    layout::point_with(bytes, Flags::GEODETIC).filter(is_in_range)
}

pub fn is_in_range(place: &Coord) -> bool {
    (place.x.abs() <= 180.0) & (place.y.abs() <= 90.0)
}

/// Reads a whole value, and gives its box in degrees. `None` for one that we cannot read.
#[inline(always)]
pub fn header(bytes: &[u8]) -> Option<Header> {
    let extent = match point(bytes) {
        Some(place) => Extent::Box(BBox::around(place.x, place.y)?),
        None => return header_from_prefix(bytes).or_else(|| without_box(bytes)),
    };
    Some(Header { srid: srid(bytes)?, extent })
}

/// Reads the first `HEADER_BYTES` of a value. `None` also when it has no stored box.
pub fn header_from_prefix(prefix: &[u8]) -> Option<Header> {
    let bbox = stored_box(prefix)?.in_degrees();
    Some(Header { srid: srid(prefix)?, extent: bbox.map_or(Extent::Unknown, Extent::Box) })
}

pub fn stored_box(prefix: &[u8]) -> Option<Geocentric> {
    let flags = Flags::read(prefix).filter(|flags| flags.has_box() && flags.is_geodetic())?;
    let (words, _) = prefix.get(flags.box_offset()..)?.first_chunk::<24>()?.as_chunks();
    let bounds = |end: usize| [0, 2, 4].map(|at| f64::from(f32::from_ne_bytes(words[at + end])));
    Some(Geocentric { min: bounds(0), max: bounds(1) })
}

/// Reads a geography, as `Shape::read` does a geometry.
pub fn shape(bytes: &[u8]) -> Option<Shape<'_>> {
    Shape::with_flags(bytes, Flags::read(bytes).filter(|flags| flags.is_geodetic())?)
}

/// PostGIS stores no box for an empty value, or for one point or edge.
fn without_box(bytes: &[u8]) -> Option<Header> {
    let flags = Flags::read(bytes)?;
    let extent = if layout::is_empty(bytes, flags.body_offset())? {
        Extent::Empty
    } else {
        only_edge(bytes, flags).and_then(|it| it.in_degrees()).map_or(Extent::Unknown, Extent::Box)
    };
    Some(Header { srid: srid(bytes)?, extent })
}

fn only_edge(bytes: &[u8], flags: Flags) -> Option<Geocentric> {
    let shape = Shape::with_flags(bytes, flags).filter(|shape| shape.kind != Kind::Polygons)?;
    let mut edge = None;
    shape.visit_chains(|chain| {
        let path = chain.path(bytes, shape.stride);
        let ends = [path.vertex(0), path.vertex(chain.vertices as usize - 1)];
        (edge.replace(ends).is_none() && chain.vertices <= 2).then_some(())
    })?;
    edge.filter(|ends| ends.iter().all(is_in_range)).map(|[from, to]| Geocentric::of_edge(from, to))
}

/// The SRID of a geometry that the cast to geography changes in nothing but its header.
pub fn srid_if_castable(geometry: &[u8]) -> Option<i32> {
    layout::point(geometry).filter(|it| is_in_range(it) && geometry.len() <= MOST_POINT_BYTES)?;
    srid(geometry)
}

/// Whether the cast of a geometry to geography is sure to raise no error. PostGIS looks any other
/// SRID up, and refuses an edge whose ends are opposite each other on the globe.
pub fn is_surely_castable(geometry: &[u8]) -> bool {
    let has_short_edges = |shape: Shape<'_>| {
        shape.visit_chains(|chain| {
            let path = chain.path(geometry, shape.stride);
            let is_near = |(a, b): (Coord, Coord)| (a.x - b.x).abs().max((a.y - b.y).abs()) < 90.0;
            let mut edges = path.vertices().zip(path.vertices().skip(1));
            (path.vertices().all(|it| is_in_range(&it)) && edges.all(is_near)).then_some(())
        })
    };
    matches!(srid(geometry), Some(0 | 4326))
        && Shape::read(geometry).and_then(has_short_edges).is_some()
}

/// Turns a geometry that `srid_if_castable` accepts into a geography.
pub fn cast_in_place(geometry: &mut [u8], srid: i32) {
    geometry[..3].copy_from_slice(&(srid & 0x1f_ffff).to_be_bytes()[1..]);
    geometry[3] |= Flags::GEODETIC;
}
