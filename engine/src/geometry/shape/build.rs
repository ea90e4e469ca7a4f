//! Writing geometries as PostGIS stores them, in two dimensions. Only those that take an SRID have
//! one, and only `stored` writes a box.

use geo_types::Coord;

use super::layout::{
    COLLECTION, Flags, Kind, LINE, MULTILINE, MULTIPOINT, MULTIPOLYGON, POINT, POLYGON,
};
use crate::alloc;
use crate::geometry::{BBox, Bounds};

/// The vertices of a line, or of a closed ring.
pub type Vertices = Vec<Coord>;

struct Writer(Vec<u8>);

impl Writer {
    /// Writes the header, and makes room for so many vertices. Each member or ring counts as one more.
    fn new(srid: i32, vertices: usize) -> Self {
        let mut bytes = alloc::with_capacity((2 + vertices) * size_of::<Coord>());
        let [_, high, middle, low] = srid.to_be_bytes();
        bytes.extend([high & 0x1f, middle, low, Flags::VERSION_2]);
        Self(bytes)
    }

    fn words(mut self, words: impl IntoIterator<Item = u32>) -> Self {
        self.0.extend(words.into_iter().flat_map(u32::to_ne_bytes));
        self
    }

    fn vertices(mut self, vertices: &[Coord]) -> Self {
        self.0.extend(vertices.iter().flat_map(|it| [it.x, it.y]).flat_map(f64::to_ne_bytes));
        self
    }

    fn chain(self, code: u32, vertices: &[Coord]) -> Self {
        self.words([code, vertices.len() as u32]).vertices(vertices)
    }

    fn polygon(self, rings: &[impl AsRef<[Coord]>]) -> Self {
        let sizes = rings.iter().map(|ring| ring.as_ref().len() as u32);
        // The padding keeps the vertices aligned.
        let padding = (rings.len() % 2 == 1).then_some(0);
        let out = self.words([POLYGON, rings.len() as u32]).words(sizes.chain(padding));
        rings.iter().fold(out, |out, ring| out.vertices(ring.as_ref()))
    }
}

/// A point if there is one vertex, and otherwise a line.
pub fn geometry(vertices: &[Coord]) -> Vec<u8> {
    let code = if vertices.len() == 1 { POINT } else { LINE };
    Writer::new(0, vertices.len()).chain(code, vertices).0
}

/// A collection whose only member is a point.
pub fn collected_point(place: Coord) -> Vec<u8> {
    Writer::new(0, 2).words([COLLECTION, 1]).chain(POINT, &[place]).0
}

/// A multipoint.
pub fn points(places: &[Coord]) -> Vec<u8> {
    let out = Writer::new(0, 2 * places.len()).words([MULTIPOINT, places.len() as u32]);
    places.iter().fold(out, |out, &place| out.chain(POINT, &[place])).0
}

/// The shortest lines that have these boxes, as one geometry.
pub fn diagonals(boxes: &[BBox]) -> Vec<u8> {
    let corner = |x: f32, y: f32| Coord { x: x.into(), y: y.into() };
    let diagonal = |it: &BBox| vec![corner(it.xmin, it.ymin), corner(it.xmax, it.ymax)];
    multiline(0, &Vec::from_iter(boxes.iter().map(diagonal)))
}

pub fn multiline(srid: i32, lines: &[Vertices]) -> Vec<u8> {
    let out = Writer::new(srid, lines.iter().map(|line| 1 + line.len()).sum());
    lines.iter().fold(out.words([MULTILINE, lines.len() as u32]), |out, it| out.chain(LINE, it)).0
}

/// Each polygon is its shell, followed by its holes.
pub fn multipolygon(srid: i32, polygons: &[Vec<Vertices>]) -> Vec<u8> {
    let out = Writer::new(srid, polygons.iter().flatten().map(|ring| 1 + ring.len()).sum());
    let out = out.words([MULTIPOLYGON, polygons.len() as u32]);
    polygons.iter().fold(out, |out, rings| out.polygon(rings)).0
}

/// A point, a line or a polygon of one ring, with a box just where PostGIS would store one.
pub fn stored(kind: Kind, vertices: &[Coord]) -> Vec<u8> {
    let mut out = Writer::new(0, 1 + vertices.len());
    if vertices.len() > 2 {
        let bounds = vertices.iter().fold(Bounds::EMPTY, |all, &it| all.union(&Bounds::at(it)));
        let BBox { xmin, ymin, xmax, ymax } = bounds.into();
        out.0[3] |= Flags::BOX;
        out = out.words([xmin, xmax, ymin, ymax].map(f32::to_bits));
    }
    match kind {
        Kind::Points => out.chain(POINT, vertices).0,
        Kind::Lines => out.chain(LINE, vertices).0,
        Kind::Polygons => out.polygon(&[vertices]).0,
    }
}

pub fn empty(kind: Kind) -> Vec<u8> {
    let code = match kind {
        Kind::Points => POINT,
        Kind::Lines => LINE,
        Kind::Polygons => POLYGON,
    };
    Writer::new(0, 0).chain(code, &[]).0
}
