//! Making small geometries, to put questions to PostGIS.

use geo_types::Coord;

use super::layout::{Flags, LINE, POINT};

/// A point if there is one vertex, and otherwise a line. It has no SRID.
pub fn geometry(vertices: &[Coord]) -> Vec<u8> {
    let code = if vertices.len() == 1 { POINT } else { LINE };
    let mut bytes = vec![0, 0, 0, Flags::VERSION_2];
    bytes.extend([code, vertices.len() as u32].into_iter().flat_map(u32::to_ne_bytes));
    bytes
        .extend(vertices.iter().flat_map(|vertex| [vertex.x, vertex.y]).flat_map(f64::to_ne_bytes));
    bytes
}
