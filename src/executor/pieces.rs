//! Rows for the `trapezoid` algorithm, which needs each shape's pieces.

use std::rc::Rc;

use engine::filter::trapezoid::WithPieces;
use engine::join::Source;
use engine::side::{Both, Side};
use engine::storage::Record;
use engine::trapezoid::Piece;

use super::row::Layout;
use super::source::Input;
use super::srid::SridCheck;
use crate::shapes::trapezoid;

pub fn with_pieces(
    source: impl Source + 'static,
    inputs: Rc<Both<Input>>,
    side: Side,
    srids: SridCheck,
) -> Box<dyn Source> {
    Box::new(WithPieces::new(source, move |record: Record<'_>, pieces: &mut Vec<Piece>| {
        let (input, bbox) = (&inputs[side], record.bbox());
        if srids.first_built() != Some(Layout::srid(record)) {
            // Of two rows in different SRIDs, one comes here. It must reach every row whose box
            // meets its own, for PostGIS to raise its error.
            let [bottom, top] =
                [bbox.ymin.next_down(), bbox.ymax.next_up()].map(|y| f64::from(y).clamp(-FAR, FAR));
            return pieces.push(Piece::rectangle(-FAR, bottom, FAR, top));
        }
        let key = input.layout.datum(record, input.key.column);
        // SAFETY: the planner checked the key's type, and a row that has a box has a shape.
        unsafe { trapezoid::cover(input.shape, key, &bbox, input.scan.row_memory(), pieces) };
    }))
}

/// Beyond every box.
const FAR: f64 = 1e39;
