//! A child plan as the engine's source of records.

use std::rc::Rc;

use engine::Side;
use engine::algorithms::Source;
use engine::geometry::trapezoid::{Detail, Piece};
use engine::geometry::{Bounds, Keys};
use engine::storage::{Record, RecordBuf, SIDE_SHARE};

use super::input::Input;
use super::method::Resources;
use crate::pg::exec::{Child, Columns, Footprint, Layout};
use crate::progress;

/// A run of records ends once it has so many words, which stay in the first-level cache.
const RUN_WORDS: usize = 1024;

/// This lies beyond every box.
const FAR: f64 = 1e39;

pub struct ChildSource {
    pub input: Rc<Input>,
    child: Rc<Child>,
    side: Side,
    resources: Resources,
    /// A shape that fills its side's share of memory weighs no more than that: it is joined alone.
    most_shape_bytes: usize,
    latest_srid: Option<i32>,
    unreported_rows: u64,
    is_plain: bool,
    /// A row of a run that is not plain is written here first.
    unusual: RecordBuf,
}

impl ChildSource {
    pub fn new(input: &Rc<Input>, child: &Rc<Child>, side: Side, resources: &Resources) -> Self {
        Self {
            input: Rc::clone(input),
            child: Rc::clone(child),
            side,
            resources: resources.clone(),
            most_shape_bytes: resources.env.budget.percent(SIDE_SHARE),
            latest_srid: None,
            unreported_rows: 0,
            is_plain: input.is_plain(),
            unusual: RecordBuf::default(),
        }
    }

    /// Writes a row that has the child's columns.
    #[inline]
    pub fn write(&self, row: Columns<'_>, record: &mut RecordBuf) -> Option<i32> {
        let srid = self.input.write(Some(row), record, self.most_shape_bytes)?;
        if self.latest_srid != Some(srid) {
            self.resources.srids.note(self.side, srid);
        }
        Some(srid)
    }
}

impl Source for ChildSource {
    #[inline]
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        if self.resources.skips_build && self.side == Side::Build {
            return false;
        }
        let written = self.child.with_next(|row| self.write(row, record));
        self.latest_srid = written.flatten();
        self.unreported_rows += u64::from(written.is_some());
        if self.unreported_rows >= progress::STEP || written.is_none() {
            self.resources
                .progress
                .add_rows(std::mem::take(&mut self.unreported_rows), written.is_none());
        }
        written.is_some()
    }

    fn next_run(&mut self, run: &mut RecordBuf) -> Option<usize> {
        let mut end = self.next(run).then(|| run.record().words().len())?;
        if !self.is_plain {
            return Some(end);
        }
        let (input, mut rows, mut unusual) = (&*self.input, 0, std::mem::take(&mut self.unusual));
        let is_usual = |it: &Footprint| {
            Some(it.srid) == self.latest_srid && it.bytes as usize <= self.most_shape_bytes
        };
        self.child.with_rest_of_page(
            #[inline(always)]
            |row| {
                let shape = input.plain_footprint(row).filter(is_usual);
                end = shape.and_then(|it| input.layout.write_at(run, end, row, it)).unwrap_or_else(
                    || {
                        self.write(row, &mut unusual);
                        run.copy_to(end, unusual.record())
                    },
                );
                rows += 1;
                end < RUN_WORDS
            },
        );
        (self.unreported_rows, self.unusual) = (self.unreported_rows + rows, unusual);
        Some(end)
    }

    fn cover(&mut self, record: Record<'_>, detail: Detail, pieces: &mut Vec<Piece>) -> f64 {
        let bbox = record.bbox();
        if self.resources.srids.first_built() == Some(Layout::srid(record)) {
            return self.input.shape_type.cover(self.input.shape(record), &bbox, detail, pieces);
        }
        // Of two rows in different SRIDs, one comes here. It must reach every row whose box meets
        // its own, for PostGIS to raise its error.
        let [bottom, top] =
            [bbox.ymin.next_down(), bbox.ymax.next_up()].map(|y| f64::from(y).clamp(-FAR, FAR));
        pieces.push(Piece::rectangle(-FAR, bottom, FAR, top));
        0.0
    }

    fn keys(&mut self, record: Record<'_>) -> Keys {
        self.input.keys_of(record).unwrap_or(Keys::ANY)
    }

    fn exact_bounds(&mut self, record: Record<'_>) -> Option<Bounds> {
        Some(self.input.bounds.read(self.input.shape(record))?.bounds)
    }
}
