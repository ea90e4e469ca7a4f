//! Storing lines and polygons as PostGIS does, in two dimensions and without a box.

use geo_types::Coord;

use super::layout::{Flags, LINE, MULTILINE, MULTIPOLYGON, POLYGON};
use crate::alloc;

/// The vertices of a line, or of a closed ring.
pub type Vertices = Vec<Coord>;

pub fn multiline(srid: i32, lines: &[Vertices]) -> Vec<u8> {
    let mut out = start(srid, lines.iter());
    put_words(&mut out, [MULTILINE, lines.len() as u32]);
    for line in lines {
        put_words(&mut out, [LINE, line.len() as u32]);
        put_vertices(&mut out, line);
    }
    out
}

/// Each polygon is its shell, followed by its holes.
pub fn multipolygon(srid: i32, polygons: &[Vec<Vertices>]) -> Vec<u8> {
    let mut out = start(srid, polygons.iter().flatten());
    put_words(&mut out, [MULTIPOLYGON, polygons.len() as u32]);
    for rings in polygons {
        put_words(&mut out, [POLYGON, rings.len() as u32]);
        put_words(&mut out, rings.iter().map(|ring| ring.len() as u32));
        // The padding keeps the vertices aligned.
        put_words(&mut out, (rings.len() % 2 == 1).then_some(0));
        rings.iter().for_each(|ring| put_vertices(&mut out, ring));
    }
    out
}

/// The header, with room for the chains. The counts of each take no more than a vertex does.
fn start<'a>(srid: i32, chains: impl Iterator<Item = &'a Vertices>) -> Vec<u8> {
    let slots = 1 + chains.map(|chain| 1 + chain.len()).sum::<usize>();
    let mut out = alloc::with_capacity(slots * size_of::<Coord>());
    let [_, high, middle, low] = srid.to_be_bytes();
    out.extend([high & 0x1f, middle, low, Flags::VERSION_2]);
    out
}

fn put_words(out: &mut Vec<u8>, words: impl IntoIterator<Item = u32>) {
    out.extend(words.into_iter().flat_map(u32::to_ne_bytes));
}

fn put_vertices(out: &mut Vec<u8>, vertices: &[Coord]) {
    out.extend(vertices.iter().flat_map(|vertex| [vertex.x, vertex.y]).flat_map(f64::to_ne_bytes));
}
