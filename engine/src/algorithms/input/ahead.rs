//! Looking at whether a source has a row, without losing that row.

use super::source::Source;
use crate::storage::RecordBuf;

/// A source whose first row has been read already.
struct Ahead {
    first: Option<RecordBuf>,
    rest: Box<dyn Source>,
}

/// The source's rows, or None if it has none.
pub fn unless_empty(mut rest: Box<dyn Source>) -> Option<Box<dyn Source>> {
    let mut first = RecordBuf::default();
    rest.next(&mut first).then(|| preceded_by(first, rest))
}

pub fn preceded_by(first: RecordBuf, rest: Box<dyn Source>) -> Box<dyn Source> {
    Box::new(Ahead { first: Some(first), rest })
}

impl Source for Ahead {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        self.first.take().map(|first| *row = first).is_some() || self.rest.next(row)
    }
}
