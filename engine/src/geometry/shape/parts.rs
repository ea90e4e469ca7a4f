//! The members of a stored geometry of any type, collections and curves included.
//!
//! Refinement reads only the six plain types, through `Shape`. This slower walk is for the pairs
//! that go to PostGIS, where the kind of member decides how PostGIS is best asked.

use super::layout::{
    CIRCULAR_STRING, COLLECTION, Flags, LAST_TYPE, LINE, MULTIPOLYGON, POINT, POLYGON, TRIANGLE,
    type_and_count,
};
use super::path::Polyline;
use crate::geometry::Bounds;

/// A point, line, arc or triangle, one ring of a polygon, or the start of a group of members.
#[derive(Clone, Copy)]
pub(super) struct Part<'a> {
    /// The stored type. A ring has that of a polygon.
    pub code: u32,
    /// The number of its vertices, or of a group's members. It is 0 for EMPTY.
    pub count: usize,
    /// A group has no vertices of its own.
    pub path: Polyline<'a>,
    /// All the bytes of the member that ends with this part, unless that is a group or EMPTY.
    pub stored: Option<&'a [u8]>,
}

/// Visits the parts in stored order, each group before its members.
///
/// Stops with `None` at a malformed part or a type that we do not know, or when `visit` does.
pub(super) fn visit_parts<'a>(
    bytes: &'a [u8],
    mut visit: impl FnMut(Part<'a>) -> Option<()>,
) -> Option<()> {
    let flags = Flags::read(bytes)?;
    let (stride, mut at, mut pending) = (flags.stride(), flags.body_offset(), 1_u64);
    let vertices_at =
        |at: usize, count: u32| bytes.get(at..)?.get(..(count as usize).checked_mul(stride)?);
    while pending > 0 {
        let (start, (code, count)) = (at, type_and_count(bytes, at)?);
        (at, pending) = (at + 8, pending - 1);
        let mut show = |count: u32, vertices, stored| {
            visit(Part {
                code,
                count: count as usize,
                path: Polyline::new(vertices, stride),
                stored,
            })
        };
        match code {
            POINT | LINE | CIRCULAR_STRING | TRIANGLE => {
                let vertices = vertices_at(at, count)?;
                at += vertices.len();
                show(count, vertices, (count > 0).then(|| &bytes[start..at]))?;
            }
            POLYGON if count > 0 => {
                // The sizes of all rings come first, padded to a multiple of eight bytes.
                let sizes = bytes.get(at..)?.as_chunks().0.get(..count as usize)?;
                at += 4 * sizes.len().next_multiple_of(2);
                for (ring, size) in sizes.iter().map(|&it| u32::from_ne_bytes(it)).enumerate() {
                    let vertices = vertices_at(at, size)?;
                    at += vertices.len();
                    show(size, vertices, (ring + 1 == sizes.len()).then(|| &bytes[start..at]))?;
                }
            }
            POLYGON..=LAST_TYPE => {
                pending += u64::from(count);
                show(count, &[], None)?;
            }
            _ => return None,
        }
    }
    Some(())
}

/// Visits the box of each polygon in a value, and the bytes that make it a value of its own after a
/// `POLYGON_HEADER`. Stops with `None` at any other member that is not EMPTY, and at Z or M.
pub fn visit_polygons<'a>(bytes: &'a [u8], mut visit: impl FnMut(Bounds, &'a [u8])) -> Option<()> {
    Flags::read(bytes).filter(|it| it.stride() == size_of::<[f64; 2]>() && !it.is_geodetic())?;
    let mut bounds = Bounds::EMPTY;
    visit_parts(bytes, |part| {
        bounds = part.path.vertices().fold(bounds, |all, it| all.union(&Bounds::at(it)));
        part.stored.inspect(|polygon| visit(std::mem::take(&mut bounds), polygon));
        (part.count == 0 || matches!(part.code, POLYGON | MULTIPOLYGON | COLLECTION)).then_some(())
    })
}

/// The header of a value with no SRID and no box.
pub const POLYGON_HEADER: [u8; 4] = [0, 0, 0, Flags::VERSION_2];
