//! Records that carry their exact bounds at the end of the payload.

use geo_types::Coord;

use crate::algorithms::Source;
use crate::geometry::{BBox, Bounds};
use crate::index::Prefilter;
use crate::storage::{Entry, INDEX_BYTES_PER_ROW, Record, RecordBuf};

/// The most that a sweep's arrays take for one row, which is while they are sorted.
pub const ROW_BYTES: usize = 56;

/// Added to each row's weight, since a sweep needs more than the usual `INDEX_BYTES_PER_ROW`.
const EXTRA_ROW_BYTES: usize = size_of::<Entry>() + ROW_BYTES - INDEX_BYTES_PER_ROW;

pub struct WithBounds {
    source: Box<dyn Source>,
    run: RecordBuf,
}

impl WithBounds {
    pub fn new(source: Box<dyn Source>) -> Self {
        Self { source, run: RecordBuf::default() }
    }

    /// Copies the records of `self.run` up to the word `end`, and gives the word where the copies end.
    #[inline(always)]
    fn copy(&mut self, end: usize, rows: &mut RecordBuf) -> usize {
        self.run.records(end).fold(0, |at, record| {
            let bounds =
                if record.bbox().is_empty() { None } else { self.source.exact_bounds(record) };
            let (Bounds { min, max }, words) = (bounds.unwrap_or_default(), record.payload().len());
            let bbox = bounds.map_or(BBox::EMPTY, BBox::from);
            let (payload, end) = rows.start_at(at, bbox, EXTRA_ROW_BYTES as u32, words + 4);
            payload[..words].copy_from_slice(record.payload());
            payload[words..].copy_from_slice(&[min.x, min.y, max.x, max.y].map(f64::to_bits));
            end
        })
    }
}

impl Source for WithBounds {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        self.source.next(&mut self.run) && self.copy(self.run.record().words().len(), row) > 0
    }

    fn next_run(&mut self, rows: &mut RecordBuf, _: Option<&Prefilter>) -> Option<usize> {
        let end = self.source.next_run(&mut self.run, None)?;
        Some(self.copy(end, rows))
    }
}

pub(super) fn bounds_of(record: Record<'_>) -> Bounds {
    let words = record.payload().last_chunk().expect("the row has its bounds attached");
    let [xmin, ymin, xmax, ymax] = words.map(f64::from_bits);
    Bounds { min: Coord { x: xmin, y: ymin }, max: Coord { x: xmax, y: ymax } }
}
