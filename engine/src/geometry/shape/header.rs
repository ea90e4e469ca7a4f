//! The SRID and box of a stored geometry.

use super::layout::{self, Flags, LAST_TYPE};
use super::{Role, Shape};
use crate::geometry::{BBox, Bounds};

/// A prefix this long holds any header: SRID, flags, extended flags and a box in four dimensions.
pub const HEADER_BYTES: usize = 4 + 8 + 32;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Header {
    pub srid: i32,
    pub extent: Extent,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Extent {
    Empty,
    /// The very box that PostGIS's box operators compare.
    Box(BBox),
    /// The value has no box that can be trusted to cover it.
    Unknown,
}

impl Extent {
    /// A box that covers the value, given the one that stands for EMPTY.
    pub fn bbox(self, of_empty: BBox) -> BBox {
        match self {
            Self::Box(bbox) => bbox,
            Self::Unknown => BBox::EVERYWHERE,
            Self::Empty => of_empty,
        }
    }
}

/// Reads a whole value. `None` for an unknown version or malformed bytes.
#[inline(always)]
pub fn header(bytes: &[u8]) -> Option<Header> {
    if let Some(bbox) = layout::point(bytes).and_then(|it| BBox::around(it.x, it.y)) {
        return Some(Header { srid: srid(bytes)?, extent: Extent::Box(bbox) });
    }
    let flags = Flags::read(bytes)?;
    let (code, _) = layout::type_and_count(bytes, flags.body_offset())?;
    if !(1..=LAST_TYPE).contains(&code) {
        return None;
    }
    let extent = if flags.has_box() { stored(bytes, flags) } else { computed(bytes, flags) }?;
    Some(Header { srid: srid(bytes)?, extent })
}

/// Reads the first `HEADER_BYTES` of a value. `None` also when it has no stored box.
pub fn header_from_prefix(prefix: &[u8]) -> Option<Header> {
    let flags = Flags::read(prefix).filter(|flags| flags.has_box())?;
    Some(Header { srid: srid(prefix)?, extent: stored(prefix, flags)? })
}

/// A signed number of 21 bits, high byte first.
pub fn srid(bytes: &[u8]) -> Option<i32> {
    Some(i32::from_be_bytes(*bytes.first_chunk()?) << 3 >> 11)
}

#[inline(always)]
fn stored(bytes: &[u8], flags: Flags) -> Option<Extent> {
    let (words, _) = bytes.get(flags.box_offset()..)?.first_chunk::<16>()?.as_chunks();
    let [xmin, xmax, ymin, ymax] = std::array::from_fn(|i| f32::from_ne_bytes(words[i]));
    let bbox = BBox::new(xmin, ymin, xmax, ymax);
    Some(if flags.is_geodetic() { Extent::Unknown } else { trusted(bbox) })
}

#[inline(always)]
fn computed(bytes: &[u8], flags: Flags) -> Option<Extent> {
    match layout::segment(bytes) {
        Some([from, to]) if !(from.x + from.y + to.x + to.y).is_nan() => {
            Some(trusted(Bounds::between(from, to).into()))
        }
        _ => of_vertices(bytes, flags),
    }
}

fn of_vertices(bytes: &[u8], flags: Flags) -> Option<Extent> {
    if layout::is_empty(bytes, flags.body_offset())? {
        return Some(Extent::Empty);
    }
    Some(vertex_bounds(bytes).map_or(Extent::Unknown, |bounds| trusted(bounds.into())))
}

/// The exact box of a `Shape` that has no empty part and no NaN.
pub fn vertex_bounds(bytes: &[u8]) -> Option<Bounds> {
    let shape = Shape::read(bytes)?;
    let mut bounds = Bounds::EMPTY;
    let mut has_nan = false;
    shape.visit_chains(|chain| {
        // PostGIS takes a polygon's box from its shell alone.
        if chain.role != Role::Hole {
            for vertex in chain.path(bytes, shape.stride).vertices() {
                has_nan |= vertex.x.is_nan() | vertex.y.is_nan();
                bounds = bounds.union(&Bounds::at(vertex));
            }
        }
        Some(())
    })?;
    (!has_nan).then_some(bounds)
}

/// `Unknown` if a bound is NaN or at the end of the range of `f32`, where it may have been clamped.
fn trusted(bbox: BBox) -> Extent {
    let sound = |min: f32, max: f32| (f32::MIN < min) & (min <= max) & (max < f32::MAX);
    if sound(bbox.xmin, bbox.xmax) & sound(bbox.ymin, bbox.ymax) {
        Extent::Box(bbox)
    } else {
        Extent::Unknown
    }
}
