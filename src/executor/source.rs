//! A child plan as the engine's source of records.

use std::rc::Rc;

use engine::Side;
use engine::algorithms::Source;
use engine::geometry::trapezoid::{Detail, Piece};
use engine::geometry::{Bounds, Keys};
use engine::index::Prefilter;
use engine::storage::{Record, RecordBuf, share};

use super::input::Input;
use super::method::Resources;
use super::plain_rows::PlainShape;
use crate::pg::exec::{Child, Columns, Footprint, Layout, WideColumns};
use crate::shapes::Test;

/// A coordinate that is greater than any `f32`, and so lies beyond every box.
const FAR: f64 = 1e39;

pub struct ChildSource {
    pub input: Rc<Input>,
    child: Rc<Child>,
    side: Side,
    resources: Resources,
    /// A shape that fills its side's share of memory weighs no more than that: it is joined alone.
    /// One of which only the box is tested weighs nothing.
    most_shape_bytes: usize,
    latest_srid: Option<i32>,
    /// The columns that stay in the table, once so many more bytes have been written and the side may spill.
    wide: Option<(Rc<WideColumns>, usize)>,
    plain_shape: Option<PlainShape>,
    /// A row of a run that is not plain is written here first.
    unusual: RecordBuf,
}

impl ChildSource {
    pub fn new(input: &Rc<Input>, child: &Rc<Child>, side: Side, resources: &Resources) -> Self {
        let is_refined = input.condition.is_none_or(|it| !matches!(it.test, Test::Boxes));
        Self {
            input: Rc::clone(input),
            child: Rc::clone(child),
            side,
            resources: resources.clone(),
            most_shape_bytes: if is_refined {
                resources.env.budget.percent(share::SIDE)
            } else {
                0
            },
            latest_srid: None,
            wide: None,
            plain_shape: input.plain_shape(),
            unusual: RecordBuf::default(),
        }
    }

    pub fn leaving(self, columns: Option<Rc<WideColumns>>) -> Self {
        Self {
            wide: columns.map(|it| (it, self.resources.env.budget.percent(share::SIDE))),
            ..self
        }
    }

    /// Writes a row that has the child's columns.
    pub fn write(&self, row: Columns<'_>, record: &mut RecordBuf) -> Option<i32> {
        let srid = self.input.write(Some(row), record, self.most_shape_bytes)?;
        if self.latest_srid != Some(srid) {
            self.resources.srids.note(self.side, srid);
        }
        Some(srid)
    }

    /// Appends the rows that are left on the child's heap page to a run, and gives its new end.
    #[inline(never)]
    fn append_page(
        &mut self,
        (run, mut end): (&mut RecordBuf, usize),
        write_plain: impl Fn(&Input, Columns<'_>, (&mut RecordBuf, usize)) -> Option<usize>,
    ) -> usize {
        let (input, mut rows, mut unusual) = (&*self.input, 0, std::mem::take(&mut self.unusual));
        self.child.with_rest_of_page(
            #[inline(always)]
            |row| {
                end = write_plain(input, row, (run, end)).unwrap_or_else(|| {
                    std::hint::cold_path();
                    self.write(row, &mut unusual);
                    run.copy_to(end, unusual.record())
                });
                rows += 1;
            },
        );
        (self.resources.unreported, self.unusual) = (self.resources.unreported + rows, unusual);
        end
    }
}

impl Source for ChildSource {
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        if self.resources.deadline.is_missed() {
            return false;
        }
        let written = match &self.wide {
            Some((wide, 0)) => {
                wide.write_next(&self.input.layout, record, |row, record| self.write(row, record))
            }
            _ => self.child.with_next(|row| self.write(row, record)),
        };
        if let Some((_, bytes)) = self.wide.as_mut().filter(|_| written.is_some()) {
            *bytes = bytes.saturating_sub(size_of_val(record.record().words()));
        }
        self.latest_srid = written.flatten();
        self.resources.note_row(written.is_some())
    }

    fn next_run(&mut self, run: &mut RecordBuf, prefilter: Option<&Prefilter>) -> Option<usize> {
        let end = self.next(run).then(|| run.record().words().len())?;
        let (latest_srid, most_bytes) = (self.latest_srid, self.most_shape_bytes);
        // A row in another SRID must be noted, even if it can match nothing.
        let is_wanted = move |shape: &Footprint| {
            (Some(shape.srid) == latest_srid && shape.bytes as usize <= most_bytes)
                .then(|| prefilter.is_none_or(|it| it.passes(&shape.bbox)))
        };
        // Each arm is compiled into a loop of its own.
        Some(match self.plain_shape.filter(|_| self.wide.is_none()) {
            None => end,
            Some(PlainShape::Column) => self.append_page(
                (run, end),
                #[inline(always)]
                |input, row, place| input.write_plain((row, PlainShape::Column), place, is_wanted),
            ),
            Some(PlainShape::Cast(column)) => self.append_page(
                (run, end),
                #[inline(always)]
                |input, row, place| {
                    input.write_plain((row, PlainShape::Cast(column)), place, is_wanted)
                },
            ),
        })
    }

    fn cover(&mut self, record: Record<'_>, detail: Detail, pieces: &mut Vec<Piece>) -> f64 {
        let bbox = record.bbox();
        if let Some(shape) = self.input.shape_or_null(record)
            && self.resources.srids.first_built() == Some(Layout::srid(record))
        {
            return self.input.shape_type.cover(shape, &bbox, detail, pieces);
        }
        // Of two rows in different SRIDs, one comes here. It must reach every row whose box meets
        // its own, for PostGIS to raise its error. So must a deferred row.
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
