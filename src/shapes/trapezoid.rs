//! Values of our type `trapezoid`, and the pieces of shapes for the algorithm of that name.

use engine::bbox::BBox;
use engine::shape::Bounds;
use engine::trapezoid::{self, Piece, Trapezoid};
use pgrx::pg_sys::Datum;

use super::ShapeType;
use crate::pg::context::Context;
use crate::pg::guard;
use crate::pg::varlena::Varlena;

/// A larger geometry is not fetched for its cover: its box stands for it.
const MOST_COVERED_BYTES: usize = 64 << 10;

/// # Safety
/// `datum` must be a live trapezoid.
#[inline]
pub unsafe fn read(datum: Datum) -> Trapezoid {
    // SAFETY: as the caller promised.
    unsafe { datum.cast_mut_ptr::<Trapezoid>().read_unaligned() }
}

#[inline]
pub fn bbox(value: &Trapezoid) -> BBox {
    let Bounds { min, max } = value.bounds();
    BBox::covering(min.x, min.y, max.x, max.y)
}

/// Appends pieces that cover a shape with the given box.
///
/// # Safety
/// `datum` must be a live value of type `shape`.
pub unsafe fn cover(
    shape: ShapeType,
    datum: Datum,
    bbox: &BBox,
    scratch: Context,
    pieces: &mut Vec<Piece>,
) {
    // SAFETY: as the caller promised.
    let geometry = unsafe {
        match shape {
            ShapeType::Trapezoid => return pieces.push(read(datum).piece()),
            ShapeType::Geometry => Some(Varlena::new(datum)),
            _ => None,
        }
    };
    let mut cover = |bytes: &[u8]| trapezoid::cover(bytes, bbox, guard::INTERRUPTS, pieces);
    match geometry.map(|value| (value, value.plain())) {
        Some((_, Some(bytes))) => cover(bytes),
        Some((value, None)) if value.len() <= MOST_COVERED_BYTES => cover(&value.detoast(scratch)),
        _ => pieces.push(Piece::of_box(bbox)),
    }
}
