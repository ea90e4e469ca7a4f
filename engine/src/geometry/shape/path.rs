//! A run of stored vertices.

use geo_types::{Coord, Line};

/// Consecutive vertices, of which only X and Y are read.
#[derive(Clone, Copy, Debug)]
pub struct Polyline<'a> {
    bytes: &'a [u8],
    stride: usize,
}

impl<'a> Polyline<'a> {
    /// `bytes` holds whole vertices of `stride` bytes each.
    pub fn new(bytes: &'a [u8], stride: usize) -> Self {
        Self { bytes, stride }
    }

    /// # Panics
    /// If there is no such vertex.
    pub fn vertex(&self, index: usize) -> Coord {
        coord(self.bytes[index * self.stride..].first_chunk().expect("a vertex of the path"))
    }

    /// # Panics
    /// If the path ends before `count` vertices from `first` on.
    #[must_use]
    pub fn part(&self, first: usize, count: usize) -> Self {
        Self::new(&self.bytes[first * self.stride..][..count * self.stride], self.stride)
    }

    /// The vertices, if there are just `COUNT` and they have no Z or M.
    #[inline(always)]
    pub fn packed<const COUNT: usize>(
        &self,
    ) -> Option<impl Iterator<Item = Coord> + use<'a, COUNT>> {
        let vertices: &[[u8; 16]; COUNT] = self.bytes.as_chunks().0.try_into().ok()?;
        (self.stride == 16).then(|| vertices.iter().map(coord))
    }

    /// The stored vertices, if there are at least `fewest` and they have no Z or M.
    #[inline(always)]
    pub fn flat(&self, fewest: usize) -> Option<&'a [[u8; 16]]> {
        Some(self.bytes.as_chunks().0).filter(|it| self.stride == 16 && it.len() >= fewest)
    }

    pub fn vertices(&self) -> impl Iterator<Item = Coord> + Clone + use<'a> {
        let Self { mut bytes, stride } = *self;
        std::iter::from_fn(move || {
            let (vertex, rest) = bytes.split_at_checked(stride.max(16))?;
            bytes = rest;
            vertex.first_chunk().map(coord)
        })
    }

    /// Whether a ring of five vertices runs along an L and back. GEOS takes that for a whole rectangle.
    pub fn is_folded(&self) -> bool {
        self.bytes.len() == 5 * self.stride && (0..2).any(|i| self.vertex(i) == self.vertex(i + 2))
    }

    pub fn edges(&self) -> impl Iterator<Item = Line> + use<'a> {
        self.vertices().zip(self.vertices().skip(1)).map(|(start, end)| Line { start, end })
    }
}

pub(crate) fn coord(bytes: &[u8; 16]) -> Coord {
    let (words, _) = bytes.as_chunks();
    Coord { x: f64::from_ne_bytes(words[0]), y: f64::from_ne_bytes(words[1]) }
}
