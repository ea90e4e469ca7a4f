//! Writing geometries as PostGIS stores them, in two dimensions. Only those that take an SRID have
//! one, and only the functions named `stored` write a box.

use geo_types::Coord;

use super::layout::{
    COLLECTION, Flags, Kind, LINE, MULTILINE, MULTIPOINT, MULTIPOLYGON, POINT, POLYGON,
};
use crate::alloc;
use crate::geometry::{BBox, Bounds};

/// The vertices of a line, or of a closed ring.
pub type Vertices = Vec<Coord>;

/// A polygon's shell, followed by its holes.
pub type Rings = Vec<Vertices>;

/// The result of an overlay, which is stored in the simplest type that can hold it.
#[derive(Default)]
pub struct Members {
    pub polygons: Vec<Rings>,
    pub lines: Vec<Vertices>,
    pub points: Vertices,
    /// Whether even one member is to be stored in a multi form.
    pub is_multi: bool,
    pub kind_if_empty: Kind,
}

impl Members {
    pub fn stored(&self, srid: i32) -> Vec<u8> {
        let Self { polygons, lines, points, .. } = self;
        let chains =
            || polygons.iter().flatten().chain(lines).map(Vec::as_slice).chain(points.chunks(1));
        let members = polygons.len() + lines.len() + points.len();
        let mut out = Writer::new(srid, 1 + chains().map(|it| 1 + it.len()).sum::<usize>());
        if members == 0 {
            return out.chain(simple_type(self.kind_if_empty), &[]).0;
        }
        if members > 1 || chains().any(|it| it.len() > 2) {
            out = out.boxed(chains().flatten());
        }
        if members > 1 || self.is_multi {
            let kinds = [
                (polygons.len(), MULTIPOLYGON),
                (lines.len(), MULTILINE),
                (points.len(), MULTIPOINT),
            ];
            let code = kinds.into_iter().find(|it| it.0 == members).map_or(COLLECTION, |it| it.1);
            out = out.words([code, members as u32]);
        }
        out = polygons.iter().fold(out, |out, rings| out.polygon(rings));
        out = lines.iter().fold(out, |out, line| out.chain(LINE, line));
        points.chunks(1).fold(out, |out, point| out.chain(POINT, point)).0
    }
}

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
        for vertex in vertices {
            self.0.extend_from_slice(bytemuck::bytes_of(&[vertex.x, vertex.y]));
        }
        self
    }

    /// It must come right after the header.
    fn boxed<'a>(mut self, vertices: impl Iterator<Item = &'a Coord>) -> Self {
        let BBox { xmin, ymin, xmax, ymax } =
            vertices.fold(Bounds::EMPTY, |all, &it| all.union(&Bounds::at(it))).into();
        self.0[3] |= Flags::BOX;
        self.words([xmin, xmax, ymin, ymax].map(f32::to_bits))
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

pub fn multipolygon(srid: i32, polygons: &[Rings]) -> Vec<u8> {
    let out = Writer::new(srid, polygons.iter().flatten().map(|ring| 1 + ring.len()).sum());
    let out = out.words([MULTIPOLYGON, polygons.len() as u32]);
    polygons.iter().fold(out, |out, rings| out.polygon(rings)).0
}

/// A point, a line or a polygon of one ring, with a box just where PostGIS would store one.
pub fn stored(kind: Kind, vertices: &[Coord]) -> Vec<u8> {
    let mut out = Writer::new(0, 1 + vertices.len());
    if vertices.len() > 2 {
        out = out.boxed(vertices.iter());
    }
    match kind {
        Kind::Points => out.chain(POINT, vertices).0,
        Kind::Lines => out.chain(LINE, vertices).0,
        Kind::Polygons => out.polygon(&[vertices]).0,
    }
}

pub fn empty(kind: Kind) -> Vec<u8> {
    Members { kind_if_empty: kind, ..Members::default() }.stored(0)
}

fn simple_type(kind: Kind) -> u32 {
    match kind {
        Kind::Points => POINT,
        Kind::Lines => LINE,
        Kind::Polygons => POLYGON,
    }
}
