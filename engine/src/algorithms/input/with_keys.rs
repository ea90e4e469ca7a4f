//! Records that carry their keys at the end of the payload.

use super::source::Source;
use crate::geometry::{BBox, Keys};
use crate::index::KeyTree;
use crate::storage::RecordBuf;

pub struct WithKeys(pub Box<dyn Source>);

impl Source for WithKeys {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        self.0.next(row).then(|| attach_keys(&mut *self.0, row)).is_some()
    }
}

/// Adds its keys to the latest row of the source. A row whose keys meet none loses its box.
pub fn attach_keys(source: &mut dyn Source, row: &mut RecordBuf) {
    let record = row.record();
    let keys = source.keys(record);
    let bbox = if keys == Keys::NONE { BBox::EMPTY } else { record.bbox() };
    row.describe(bbox, record.shape_bytes() + KeyTree::EXTRA_ROW_BYTES);
    row.append(bytemuck::bytes_of(&keys));
}
