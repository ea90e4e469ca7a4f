//! Making simple geometries, such as those that put questions to PostGIS.

use geo_types::Coord;

use super::layout::{COLLECTION, Flags, Kind, LINE, MULTILINE, MULTIPOINT, POINT, POLYGON};
use crate::alloc;
use crate::geometry::bbox::BBox;
use crate::geometry::bounds::Bounds;

/// A point if there is one vertex, and otherwise a line. It has no SRID.
pub fn geometry(vertices: &[Coord]) -> Vec<u8> {
    let code = if vertices.len() == 1 { POINT } else { LINE };
    let mut bytes = vec![0, 0, 0, Flags::VERSION_2];
    bytes.extend([code, vertices.len() as u32].into_iter().flat_map(u32::to_ne_bytes));
    bytes
        .extend(vertices.iter().flat_map(|vertex| [vertex.x, vertex.y]).flat_map(f64::to_ne_bytes));
    bytes
}

/// A collection whose only member is a point. It has no SRID.
pub fn collected_point(place: Coord) -> Vec<u8> {
    let mut bytes = geometry(&[place]);
    bytes.splice(4..4, [COLLECTION, 1].map(u32::to_ne_bytes).concat());
    bytes
}

/// A multipoint. It has no SRID.
pub fn points(places: &[Coord]) -> Vec<u8> {
    let mut bytes = alloc::with_capacity(12 + 24 * places.len());
    bytes.extend([0, 0, 0, Flags::VERSION_2]);
    bytes.extend([MULTIPOINT, places.len() as u32].map(u32::to_ne_bytes).as_flattened());
    for place in places {
        bytes.extend([POINT, 1].map(u32::to_ne_bytes).as_flattened());
        bytes.extend([place.x, place.y].map(f64::to_ne_bytes).as_flattened());
    }
    bytes
}

/// The shortest lines that have these boxes, as one geometry. It has no SRID.
pub fn diagonals(boxes: &[BBox]) -> Vec<u8> {
    let mut bytes = vec![0, 0, 0, Flags::VERSION_2];
    bytes.extend([MULTILINE, boxes.len() as u32].map(u32::to_ne_bytes).as_flattened());
    for &BBox { xmin, ymin, xmax, ymax } in boxes {
        bytes.extend([LINE, 2].map(u32::to_ne_bytes).as_flattened());
        bytes.extend([xmin, ymin, xmax, ymax].map(|it| f64::from(it).to_ne_bytes()).as_flattened());
    }
    bytes
}

/// A point, a line or a polygon of one ring, just as PostGIS stores it. It has no SRID.
pub fn stored(kind: Kind, vertices: &[Coord]) -> Vec<u8> {
    let mut bytes = alloc::with_capacity(36 + size_of_val(vertices));
    bytes.extend([0, 0, 0, Flags::VERSION_2]);
    if vertices.len() > 2 {
        let bounds = vertices.iter().fold(Bounds::EMPTY, |all, &it| all.union(&Bounds::at(it)));
        let BBox { xmin, ymin, xmax, ymax } = bounds.into();
        bytes[3] |= Flags::BOX;
        bytes.extend([xmin, xmax, ymin, ymax].map(f32::to_ne_bytes).as_flattened());
    }
    let count = vertices.len() as u32;
    let words: &[u32] = match kind {
        Kind::Points => &[POINT, count],
        Kind::Lines => &[LINE, count],
        Kind::Polygons => &[POLYGON, 1, count, 0],
    };
    words.iter().for_each(|word| bytes.extend(word.to_ne_bytes()));
    vertices.iter().for_each(|it| bytes.extend([it.x, it.y].map(f64::to_ne_bytes).as_flattened()));
    bytes
}

/// A point, and a point or an edge that passes by it: slanted, level or upright. The numbers have
/// full mantissas, so that two ways of measuring round differently on many of the pairs.
pub fn distance_trials() -> impl Iterator<Item = [Vec<u8>; 2]> {
    (0..96_u32).map(|trial| {
        let number = |at: u32| (f64::from(6 * trial + at + 2).ln() * 1e3).fract();
        let point = Coord { x: number(0), y: number(1) };
        let from = Coord { x: -1.0 - number(2), y: -1.0 - number(3) };
        let to = Coord { x: 1.0 + number(4), y: 1.0 + number(5) };
        let other: &[Coord] = match trial % 4 {
            0 => &[from],
            1 => &[from, to],
            2 => &[from, Coord { y: from.y, ..to }],
            _ => &[from, Coord { x: from.x, ..to }],
        };
        [geometry(&[point]), geometry(other)]
    })
}
