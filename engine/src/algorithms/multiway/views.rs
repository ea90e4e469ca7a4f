//! Carrying all the views of a row in one record.
//!
//! View 0 is the record itself. Each other one is a whole record at the end of its payload, followed
//! by its length. Most rows have just one.

use crate::algorithms::Source;
use crate::geometry::BBox;
use crate::storage::{Record, RecordBuf};

/// No two views of any tables have the same id. The view's number lies above these bits of an id,
/// and the table's above those.
const VIEW_SHIFT: u32 = 40;
pub(super) const TABLE_SHIFT: u32 = 44;

/// The host's rows of one table. In a parallel join, it gives only this participant's share.
pub trait TableSource {
    fn views(&self) -> usize;

    /// Writes the views of the next row, or returns false at the end.
    fn next(&mut self, first: &mut RecordBuf, others: &mut [RecordBuf]) -> bool;
}

pub(super) struct Packing {
    source: Box<dyn TableSource>,
    others: Vec<RecordBuf>,
    next_id: u64,
}

impl Packing {
    pub fn new(source: Box<dyn TableSource>, next_id: u64) -> Self {
        Self {
            others: (1..source.views()).map(|_| RecordBuf::default()).collect(),
            source,
            next_id,
        }
    }
}

impl Source for Packing {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        if !self.source.next(row, &mut self.others) {
            return false;
        }
        self.next_id += 1;
        for (at, other) in self.others.iter_mut().enumerate().rev() {
            other.set_id(self.next_id + ((at as u64 + 1) << VIEW_SHIFT));
            let (own, other) = (row.record(), other.record());
            // A row that fails one clause is in no result.
            let bbox = if other.bbox().is_empty() { BBox::EMPTY } else { own.bbox() };
            row.describe(bbox, own.shape_bytes() + other.shape_bytes());
            row.append(bytemuck::cast_slice(other.words()));
            row.append(&(other.words().len() as u64).to_ne_bytes());
        }
        true
    }
}

pub(super) fn view(record: Record<'_>, number: usize) -> Record<'_> {
    let (mut rest, mut view) = (record.words(), record);
    for _ in 0..number {
        let (&length, before) = rest.split_last().expect("a record has a header");
        let words;
        (rest, words) = before.split_at(before.len() - length as usize);
        view = Record::all(words).next().expect("a view is a record");
    }
    view
}
