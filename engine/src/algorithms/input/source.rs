//! The interface through which the host supplies the rows of one side.

use std::rc::Rc;

use geo_types::Rect;

use crate::Both;
use crate::geometry::trapezoid::{Detail, Piece};
use crate::geometry::{Bounds, Keys};
use crate::index::Prefilter;
use crate::index::table::TableIndex;
use crate::storage::{Record, RecordBuf};

pub type Sources = Both<Box<dyn Source>>;

/// In a parallel join, a source gives only this participant's share of the rows.
pub trait Source {
    /// Writes the next row into `row`, or returns false at the end.
    fn next(&mut self, row: &mut RecordBuf) -> bool;

    /// As `next`, but further rows that are at hand may follow. Gives the word where the last ends.
    /// Of the further rows, it may leave out those that the prefilter stops.
    fn next_run(&mut self, rows: &mut RecordBuf, _prefilter: Option<&Prefilter>) -> Option<usize> {
        self.next(rows).then(|| rows.record().words().len())
    }

    /// Whether the other side should be read to its end first, because this source then skips rows
    /// that cannot match, as a foreign table does in a distributed semi-join.
    fn waits_for_other_side(&self) -> bool {
        false
    }

    /// An index on the rows of all participants, which may be read in place of the source.
    fn index(&self) -> Option<Rc<dyn TableIndex>> {
        None
    }

    /// Appends pieces for the shape of the latest row, which has a box. They cover it once they are
    /// widened by the slack that is returned.
    fn cover(&mut self, record: Record<'_>, _detail: Detail, pieces: &mut Vec<Piece>) -> f64 {
        pieces.push(Piece::of_box(&record.bbox()));
        0.0
    }

    /// The keys of the latest row, which may have no box. Only joins and searches by keys ask.
    fn keys(&mut self, _record: Record<'_>) -> Keys {
        Keys::ANY
    }

    /// The bounds of a row of the latest run that has a box, without rounding and without NaN.
    fn exact_bounds(&mut self, record: Record<'_>) -> Option<Bounds> {
        Option::<Rect>::from(record.bbox()).map(Bounds::from)
    }
}
