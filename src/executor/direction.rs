//! What a direction join needs beside the others: its directions, and exact boxes in its records.

use std::rc::Rc;

use engine::direction;
use engine::env::Env;
use engine::join::{Join, Source};
use engine::side::{Both, Side};
use engine::storage::RecordBuf;

use super::source::Input;
use crate::pg::exec::{Program, Scan};
use crate::shapes::{BoundsReader, DirectionClause};
use crate::spec::{JoinExprs, JoinSpec};

pub struct DirectionJoin {
    clause: DirectionClause,
    wanted: Program,
    scan: Scan,
}

impl DirectionJoin {
    /// None for a join on another kind of clause.
    pub fn compile(exprs: &JoinExprs, scan: Scan) -> Option<Self> {
        let clause = DirectionClause::recognize(exprs.clause)?;
        Some(Self { clause, wanted: scan.compile(clause.wanted), scan })
    }

    pub fn start(
        &self,
        env: Rc<Env>,
        spec: &JoinSpec,
        inputs: &Rc<Both<Input>>,
        sources: Both<Box<dyn Source>>,
    ) -> Join {
        let wanted = self.scan.evaluate(self.wanted);
        // SAFETY: the value has just been computed.
        let directions = self.scan.row_memory().run(|| unsafe { self.clause.directions(wanted) });
        let [a, b] = self.clause.args;
        let (keys, mut sources) = (Both::with(spec.first, a, b), sources.map(Some));
        let sources = Both::from_fn(|side| -> Box<dyn Source> {
            Box::new(sources[side].take().map(|rows| WithBounds {
                rows,
                inputs: Rc::clone(inputs),
                side,
                reader: BoundsReader::new(spec.shapes[side], keys[side].type_oid()),
            }))
        });
        Join::with_filter(env, spec.kind, sources, |inputs| {
            direction::start(inputs, directions, spec.first)
        })
    }
}

struct WithBounds {
    rows: Box<dyn Source>,
    inputs: Rc<Both<Input>>,
    side: Side,
    reader: BoundsReader,
}

impl Source for WithBounds {
    fn next(&mut self, row: &mut RecordBuf) -> bool {
        if !self.rows.next(row) {
            return false;
        }
        let (input, record) = (&self.inputs[self.side], row.record());
        let shape =
            (!record.bbox().is_empty()).then(|| input.layout.datum(record, input.key.column));
        // SAFETY: a row that has a box has a shape, whose type the planner checked.
        let located =
            shape.and_then(|shape| unsafe { self.reader.read(shape, input.scan.row_memory()) });
        direction::attach_bounds(row, located.map(|located| located.bounds));
        true
    }
}
