//! Records that carry their exact bounds at the end of the payload.

use geo_types::Coord;

use crate::algorithms::input::Source;
use crate::geometry::{BBox, Bounds};
use crate::storage::{Entry, INDEX_BYTES_PER_ROW, Record, RecordBuf};

/// The most that a sweep's arrays take for one row, which is while they are sorted.
pub const ITEM_BYTES: usize = 56;
pub const QUERY_BYTES: usize = 28;

/// What a row must add to its weight, because the usual allowance for an index is less than that.
const EXTRA_ROW_BYTES: usize = size_of::<Entry>() + ITEM_BYTES - INDEX_BYTES_PER_ROW;

pub struct WithBounds(pub Box<dyn Source>);

impl Source for WithBounds {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        if !self.0.next(row) {
            return false;
        }
        let record = row.record();
        let bounds = if record.bbox().is_empty() { None } else { self.0.exact_bounds(record) };
        let Bounds { min, max } = bounds.unwrap_or_default();
        row.append(bytemuck::bytes_of(&[min.x, min.y, max.x, max.y]));
        row.describe(bounds.map_or(BBox::EMPTY, BBox::from), EXTRA_ROW_BYTES);
        true
    }
}

#[inline]
pub(super) fn bounds_of(record: Record<'_>) -> Bounds {
    let words = record.payload().last_chunk().expect("the row has its bounds attached");
    let [xmin, ymin, xmax, ymax] = words.map(f64::from_bits);
    Bounds { min: Coord { x: xmin, y: ymin }, max: Coord { x: xmax, y: ymax } }
}
