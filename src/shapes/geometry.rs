//! Boxes of PostGIS geometries.

use engine::bbox::BBox;
use engine::refine::PREPARE_FROM_BYTES;
use engine::shape::{self, Extent, HEADER_BYTES, Header};

use super::Footprint;
use crate::pg::context::Context;
use crate::pg::varlena::Varlena;

#[inline(always)]
pub fn footprint(geometry: Varlena<'_>, scratch: Context) -> Footprint {
    let (header, shape_bytes) = match geometry.plain() {
        Some(bytes) => (shape::header(bytes), prepared_bytes(bytes.len())),
        None => {
            (toasted_header(geometry, scratch), geometry.len() + prepared_bytes(geometry.len()))
        }
    };
    // What we cannot read, PostGIS may.
    Footprint { header: header.unwrap_or(Header { srid: 0, extent: Extent::Unknown }), shape_bytes }
}

/// The box of the `box2df` that `key` starts with. PostGIS stores NaN for EMPTY, and the end of the
/// range for a bound that is not finite.
#[inline]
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

/// Reads the whole value.
pub fn may_be_non_finite(geometry: Varlena<'_>, scratch: Context) -> bool {
    let check = shape::defects::may_be_non_finite;
    geometry.plain().map_or_else(|| check(&geometry.detoast(scratch)), check)
}

#[cold]
fn toasted_header(geometry: Varlena<'_>, scratch: Context) -> Option<Header> {
    shape::header_from_prefix(&geometry.prefix(HEADER_BYTES, scratch))
        .or_else(|| shape::header(&geometry.detoast(scratch)))
}

/// About the most that a prepared shape takes when memory is short.
#[inline]
fn prepared_bytes(length: usize) -> usize {
    if length < PREPARE_FROM_BYTES { 0 } else { length / 2 + 1024 }
}
