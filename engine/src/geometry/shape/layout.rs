//! Where the parts of a stored geometry lie.

use geo_types::Coord;

use super::path::{Polyline, coord};

pub(super) const POINT: u32 = 1;
pub(super) const LINE: u32 = 2;
pub(super) const POLYGON: u32 = 3;
pub(super) const MULTIPOINT: u32 = 4;
pub(super) const MULTILINE: u32 = 5;
pub(super) const MULTIPOLYGON: u32 = 6;
pub(super) const COLLECTION: u32 = 7;
pub(super) const CIRCULAR_STRING: u32 = 8;
pub(super) const CURVE_POLYGON: u32 = 10;
pub(super) const TRIANGLE: u32 = 14;
pub(super) const TIN: u32 = 15;
pub(super) const LAST_TYPE: u32 = TIN;

/// The byte after the SRID.
#[derive(Clone, Copy)]
pub(super) struct Flags(u8);

impl Flags {
    const Z: u8 = 0x01;
    const M: u8 = 0x02;
    pub const BOX: u8 = 0x04;
    pub const GEODETIC: u8 = 0x08;
    const EXTENDED: u8 = 0x10;
    pub const VERSION_2: u8 = 0x40;
    const LATER_VERSION: u8 = 0x80;

    /// `None` for a version that we do not know.
    pub fn read(bytes: &[u8]) -> Option<Self> {
        bytes.get(3).filter(|&flags| flags & Self::LATER_VERSION == 0).map(|&flags| Self(flags))
    }

    fn has(self, bits: u8) -> bool {
        self.0 & bits == bits
    }

    pub fn has_box(self) -> bool {
        self.has(Self::BOX)
    }

    pub fn is_geodetic(self) -> bool {
        self.has(Self::GEODETIC)
    }

    /// The size of a vertex, which is also that of a planar box.
    pub fn stride(self) -> usize {
        8 * (2 + usize::from(self.has(Self::Z)) + usize::from(self.has(Self::M)))
    }

    pub fn box_offset(self) -> usize {
        if self.has(Self::VERSION_2 | Self::EXTENDED) { 12 } else { 4 }
    }

    pub fn body_offset(self) -> usize {
        match (self.has_box(), self.is_geodetic()) {
            (false, _) => self.box_offset(),
            (true, false) => self.box_offset() + self.stride(),
            (true, true) => self.box_offset() + 24,
        }
    }
}

/// What a shape is made of, in order of dimension.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    #[default]
    Points,
    Lines,
    Polygons,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    Point,
    Line,
    Shell,
    Hole,
}

/// The place of one point, line or ring in a value. It has at least one vertex.
#[derive(Clone, Copy, Debug)]
pub struct Chain {
    pub offset: u32,
    pub vertices: u32,
    /// Which member of a multi form it belongs to.
    pub member: u32,
    pub role: Role,
}

impl Chain {
    /// A point counts as one edge of no length.
    pub fn edges(&self) -> usize {
        (self.vertices as usize - 1).max(1)
    }

    /// `bytes` and `stride` are those of the shape that the chain came from.
    pub fn path<'a>(&self, bytes: &'a [u8], stride: usize) -> Polyline<'a> {
        Polyline::new(&bytes[self.offset as usize..][..self.vertices as usize * stride], stride)
    }
}

/// A point, line or polygon, or one of their multi forms.
#[derive(Clone, Copy, Debug)]
pub struct Shape<'a> {
    pub kind: Kind,
    /// The size of a vertex in bytes.
    pub stride: usize,
    pub bytes: &'a [u8],
    /// A multi form may have just one member.
    pub is_multi: bool,
    first_member: usize,
    members: u32,
}

impl<'a> Shape<'a> {
    /// `None` for every other kind of value, and for a geography. The members are checked as they are visited.
    pub fn read(bytes: &'a [u8]) -> Option<Self> {
        Self::with_flags(bytes, Flags::read(bytes).filter(|flags| !flags.is_geodetic())?)
    }

    pub(super) fn with_flags(bytes: &'a [u8], flags: Flags) -> Option<Self> {
        u32::try_from(bytes.len()).ok()?;
        let body = flags.body_offset();
        let (code, count) = type_and_count(bytes, body)?;
        let kind = match code {
            POINT | MULTIPOINT => Kind::Points,
            LINE | MULTILINE => Kind::Lines,
            POLYGON | MULTIPOLYGON => Kind::Polygons,
            _ => return None,
        };
        let (is_multi, stride) = (code > POLYGON, flags.stride());
        let (first_member, members) = if is_multi { (body + 8, count) } else { (body, 1) };
        (count > 0).then_some(Self { kind, stride, bytes, is_multi, first_member, members })
    }

    /// Visits the chains in stored order, each shell before its holes.
    ///
    /// Stops with `None` at an empty or malformed part, or when `visit` does.
    #[inline(always)]
    pub fn visit_chains(&self, mut visit: impl FnMut(Chain) -> Option<()>) -> Option<()> {
        let mut at = self.first_member;
        for member in 0..self.members {
            let (code, count) = type_and_count(self.bytes, at).filter(|&(_, count)| count > 0)?;
            // Outside a polygon, the count is the size of the only chain.
            let (mut role, sizes_at, chains, padded) = match (self.kind, code) {
                (Kind::Points, POINT) if count == 1 => (Role::Point, at + 4, 1, 0),
                (Kind::Lines, LINE) => (Role::Line, at + 4, 1, 0),
                (Kind::Polygons, POLYGON) => (Role::Shell, at + 8, count as usize, count % 2),
                _ => return None,
            };
            let sizes = self.bytes.get(sizes_at..)?.as_chunks().0.get(..chains)?;
            at = sizes_at + 4 * (chains + padded as usize);
            for &size in sizes {
                let vertices = u32::from_ne_bytes(size);
                let end = (vertices as usize).checked_mul(self.stride)?.checked_add(at)?;
                if vertices == 0 || end > self.bytes.len() {
                    return None;
                }
                visit(Chain { offset: at as u32, vertices, member, role })?;
                (at, role) = (end, Role::Hole);
            }
        }
        Some(())
    }
}

/// The coordinates of a planar POINT in its usual form, with no box or extended flags.
pub fn point(bytes: &[u8]) -> Option<Coord> {
    point_with(bytes, 0)
}

/// The same for a POINT whose only unusual flags are those given.
pub(super) fn point_with(bytes: &[u8], flags: u8) -> Option<Coord> {
    const UNUSUAL: u8 = Flags::BOX | Flags::GEODETIC | Flags::EXTENDED | Flags::LATER_VERSION;
    let head: &[u8; 28] = bytes.first_chunk()?;
    let usual = head[3] & UNUSUAL == flags && type_and_count(head, 4) == Some((POINT, 1));
    head.last_chunk().filter(|_| usual).map(coord)
}

/// The ends of a line of two vertices in the plane, which PostGIS stores without a box.
pub(super) fn segment(bytes: &[u8]) -> Option<[Coord; 2]> {
    let (head, rest) = bytes.split_first_chunk::<12>()?;
    let usual = head[3] & !Flags::VERSION_2 == 0 && type_and_count(head, 4) == Some((LINE, 2));
    rest.as_chunks().0.first_chunk::<2>().filter(|_| usual).map(|ends| ends.each_ref().map(coord))
}

/// The vertices of a planar polygon, or of a multipolygon's only one, that has a box and no hole, Z or M.
#[inline(always)]
pub fn lone_ring(bytes: &[u8]) -> Option<&[[u8; 16]]> {
    let (head, mut body) = bytes.split_first_chunk::<20>()?;
    if type_and_count(body, 0)? == (MULTIPOLYGON, 1) {
        body = &body[8..];
    }
    let (sizes, vertices) = body.split_first_chunk::<16>()?;
    let is_usual = head[3] & !Flags::VERSION_2 == Flags::BOX;
    let (count, _padding) = type_and_count(sizes, 8)?;
    let vertices = vertices.as_chunks().0.get(..count as usize)?;
    (is_usual && type_and_count(sizes, 0)? == (POLYGON, 1)).then_some(vertices)
}

/// Whether a value of any type has no vertex: it is then nothing but types and counts.
pub(super) fn is_empty(bytes: &[u8], mut at: usize) -> Option<bool> {
    let mut pending = 1_u64;
    while pending > 0 {
        match type_and_count(bytes, at)? {
            (POINT | LINE | POLYGON | CIRCULAR_STRING | TRIANGLE, 1..) => return Some(false),
            (POINT..=LAST_TYPE, members) => pending = pending - 1 + u64::from(members),
            _ => return None,
        }
        at += 8;
    }
    Some(true)
}

pub(super) fn type_and_count(bytes: &[u8], at: usize) -> Option<(u32, u32)> {
    let (words, _) = bytes.get(at..)?.first_chunk::<8>()?.as_chunks();
    Some((u32::from_ne_bytes(words[0]), u32::from_ne_bytes(words[1])))
}
