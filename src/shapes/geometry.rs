//! Boxes of PostGIS geometries.

use engine::geometry::BBox;
use engine::geometry::shape::{self, HEADER_BYTES, Header};
use engine::refine::PREPARE_FROM_BYTES;

use crate::pg::varlena::Varlena;

#[inline(always)]
pub fn footprint(geometry: Varlena<'_>) -> (Option<Header>, usize) {
    match geometry.plain() {
        Some(bytes) => (shape::header(bytes), prepared_bytes(bytes.len())),
        None => (toasted_header(geometry), geometry.len() + prepared_bytes(geometry.len())),
    }
}

/// The box of the `box2df` that `key` starts with. PostGIS stores NaN for EMPTY, and the end of the
/// range for a bound that is not finite.
pub fn box_of_key(key: &[u8]) -> BBox {
    let bounds @ [xmin, xmax, ymin, ymax]: [f32; 4] = bytemuck::pod_read_unaligned(&key[..16]);
    if bounds.iter().all(|bound| bound.abs() < f32::MAX) {
        BBox::new(xmin, ymin, xmax, ymax)
    } else if xmin.is_nan() {
        BBox::EMPTY
    } else {
        BBox::EVERYWHERE
    }
}

#[cold]
fn toasted_header(geometry: Varlena<'_>) -> Option<Header> {
    let header = geometry.with_prefix(HEADER_BYTES, shape::header_from_prefix);
    header.or_else(|| geometry.with_contents(shape::header))
}

/// About the most that a prepared shape takes when memory is short.
pub fn prepared_bytes(length: usize) -> usize {
    if length < PREPARE_FROM_BYTES { 0 } else { length / 2 + 1024 }
}
