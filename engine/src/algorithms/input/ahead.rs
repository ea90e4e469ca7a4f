//! Looking at whether a source has a row, without losing that row.

use super::source::Source;
use crate::index::Prefilter;
use crate::storage::RecordBuf;

/// A source whose first row has been read already.
struct Ahead {
    first: Option<RecordBuf>,
    rest: Box<dyn Source>,
}

/// The source's rows, or None if it has none.
pub fn unless_empty(mut rest: Box<dyn Source>) -> Option<Box<dyn Source>> {
    let mut first = RecordBuf::default();
    rest.next(&mut first).then(|| Box::new(Ahead { first: Some(first), rest }) as _)
}

impl Source for Ahead {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        self.first.take().map(|first| *row = first).is_some() || self.rest.next(row)
    }

    fn next_run(&mut self, rows: &mut RecordBuf, prefilter: Option<&Prefilter>) -> Option<usize> {
        let Some(first) = self.first.take() else { return self.rest.next_run(rows, prefilter) };
        Some(rows.copy_to(0, first.record()))
    }
}
