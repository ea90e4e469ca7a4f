//! Grouping the entries of one level of the index into slots.

use crate::geometry::BBox;
use crate::index::table::Downlink;

/// Makes about so many groups of the entries, and the same ones every time.
pub type Policy = fn(Vec<Downlink>, usize) -> Vec<Vec<Downlink>>;

pub fn extent(slot: &[Downlink]) -> BBox {
    BBox::union_of(slot.iter().map(|entry| entry.bbox))
}

/// Sort-tile-recursive packing: columns by the entries' centres, and each column cut into slots.
pub fn sort_tile(mut entries: Vec<Downlink>, count: usize) -> Vec<Vec<Downlink>> {
    let (per_slot, columns) = (entries.len().div_ceil(count).max(1), count.isqrt());
    entries.sort_by(|a, b| a.bbox.center().0.total_cmp(&b.bbox.center().0));
    let mut slots = Vec::new();
    for column in entries.chunks_mut(per_slot * count.div_ceil(columns)) {
        column.sort_by(|a, b| a.bbox.center().1.total_cmp(&b.bbox.center().1));
        slots.extend(column.chunks(per_slot).map(<[Downlink]>::to_vec));
    }
    slots
}
