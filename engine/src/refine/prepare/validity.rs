//! What the check of a shape's validity has found out, which is kept for later pairs.

use std::cmp::Ordering;

use geo_types::Coord;

#[derive(Default)]
pub struct Validity {
    pub is_valid: Option<bool>,
    /// The points that the shape passes more than once, sorted.
    pub junctions: Vec<Coord>,
    /// For each ring, whether the interior of its polygon is on its left.
    pub interior_on_left: Vec<bool>,
}

impl Validity {
    pub fn heap_bytes(&self) -> usize {
        self.junctions.capacity() * size_of::<Coord>() + self.interior_on_left.capacity()
    }

    pub fn most_bytes(chains: usize, value_bytes: usize) -> usize {
        most_junctions(value_bytes) * size_of::<Coord>() + chains
    }

    pub fn is_junction(&self, point: Coord) -> bool {
        self.junctions.binary_search_by(|junction| by_x_then_y(junction, &point)).is_ok()
    }
}

pub fn most_junctions(value_bytes: usize) -> usize {
    16 + value_bytes / 256
}

pub fn by_x_then_y(a: &Coord, b: &Coord) -> Ordering {
    (a.x, a.y).partial_cmp(&(b.x, b.y)).unwrap_or(Ordering::Equal)
}
