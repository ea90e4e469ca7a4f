//! Turning a child plan's rows into records with a box.

use std::rc::Rc;

use engine::bbox::BBox;
use engine::filter::parts::SIDE_SHARE;
use engine::globe::Spheroid;
use engine::join::Source;
use engine::memory::Budget;
use engine::shape::Extent;
use engine::side::{Both, Side};
use engine::storage::RecordBuf;
use pgrx::pg_sys::Datum;

use super::row::Layout;
use super::srid::SridCheck;
use crate::pg::exec::{Child, Columns, Passing, Program, Scan};
use crate::pg::expr::Expr;
use crate::pg::varlena::Varlena;
use crate::progress::{self, Progress};
use crate::shapes::geography::{self, PointCast, Spheroids};
use crate::shapes::{Condition, ShapeType, geometry};
use crate::spec::{JoinExprs, JoinSpec};

/// An argument of the spatial clause: the column of the record that holds it, and how to compute it
/// if the child does not.
#[derive(Clone, Copy)]
pub struct Argument {
    pub column: usize,
    program: Option<Program>,
}

#[derive(Clone, Copy)]
pub enum Distance {
    Constant(f64),
    PerRow { argument: Argument, is_float4: bool },
}

#[inline]
pub fn as_distance(datum: Datum, is_float4: bool) -> f64 {
    let bits = datum.value() as u64;
    if is_float4 { f32::from_bits(bits as u32).into() } else { f64::from_bits(bits) }
}

/// The geometry under a key that is cast to geography: a child's column, or a program.
struct Uncast {
    column: Option<usize>,
    program: Program,
    cast: PointCast,
}

/// One side of the join.
pub struct Input {
    pub child: Child,
    pub layout: Layout,
    pub key: Argument,
    pub distance: Option<Distance>,
    pub scan: Scan,
    pub shape: ShapeType,
    condition: Condition,
    guards: Option<Program>,
    uncast: Option<Uncast>,
    spheroids: Option<Spheroids>,
}

impl Input {
    pub fn new(
        spec: &JoinSpec,
        exprs: &JoinExprs,
        side: Side,
        scan: Scan,
        child: Child,
        first_in_scan: usize,
    ) -> Self {
        let mut layout =
            Layout::new(child.column_types().into_iter().map(Passing::of).collect(), first_in_scan);
        let column = |expr: Expr| Some(expr.as_var()?.varattno as usize - 1 - first_in_scan);
        let mut argument = |expr: Expr| match column(expr) {
            Some(column) => Argument { column, program: None },
            None => Argument {
                column: layout.add_column(Passing::of(expr.type_oid())),
                program: Some(scan.compile(expr)),
            },
        };
        let key = argument(exprs.keys[side]);
        let distance = exprs.distance.filter(|_| side == spec.distance_side);
        let distance = distance.map(|expr| {
            expr.as_f64().map_or_else(
                || Distance::PerRow { argument: argument(expr), is_float4: expr.is_float4() },
                Distance::Constant,
            )
        });
        let is_computed = layout.has_added_columns();
        Self {
            guards: scan.compile_all(if is_computed { &exprs.guards[side] } else { &[] }),
            child,
            layout,
            key,
            distance,
            scan,
            shape: spec.shapes[side],
            condition: spec.condition,
            uncast: geography::uncast(exprs.keys[side]).filter(|it| !it.has_subplans()).map(
                |geometry| Uncast {
                    column: column(geometry),
                    program: scan.compile(geometry),
                    cast: PointCast::default(),
                },
            ),
            spheroids: (spec.shapes[side] == ShapeType::Geography)
                .then(|| Spheroids::new(exprs.keys[side].type_oid())),
        }
    }

    /// Covers the boxes of the rows under a GiST key.
    #[inline]
    pub fn box_of_key(&self, key: &[u8]) -> BBox {
        let bbox = self.shape.box_of_key(key);
        match self.distance {
            None => bbox,
            Some(Distance::Constant(distance)) => self.condition.reach(bbox, distance),
            Some(Distance::PerRow { .. }) => {
                unreachable!("such a side is not read through an index")
            }
        }
    }

    /// None unless the shapes are geographies.
    #[inline]
    pub fn spheroid(&self, srid: i32) -> Option<Spheroid> {
        self.spheroids.as_ref()?.get(srid, self.scan.row_memory())
    }

    #[inline]
    fn reach(&self, bbox: BBox, srid: i32, distance: f64) -> BBox {
        match self.condition {
            Condition::Geodetic(test) => test.reach(bbox, distance, || self.spheroid(srid)),
            condition => condition.reach(bbox, distance),
        }
    }

    fn evaluate(&self, program: Program, row: Columns<'_>) -> Option<Datum> {
        self.scan.fill(self.layout.first_in_scan, |values, nulls| {
            values[..row.values.len()].copy_from_slice(row.values);
            nulls[..row.nulls.len()].copy_from_slice(row.nulls);
        });
        self.scan.evaluate(program)
    }

    /// Evaluates an argument on a child's row, and stores it in its column.
    #[inline]
    fn compute(
        &self,
        program: Program,
        column: usize,
        row: Columns<'_>,
        record: &mut RecordBuf,
    ) -> Option<Datum> {
        let datum = match self.uncast.as_ref().filter(|_| column == self.key.column) {
            None => self.evaluate(program, row),
            Some(uncast) => {
                let geometry = match uncast.column {
                    Some(column) => (!row.nulls[column]).then(|| row.values[column]),
                    None => self.evaluate(uncast.program, row),
                };
                // SAFETY: it is a geometry of this row.
                let geometry = geometry.map(|datum| unsafe { Varlena::new(datum) });
                geometry.and_then(|it| uncast.cast.apply(it, || self.evaluate(program, row)))
            }
        };
        // SAFETY: the column was added for this expression.
        unsafe { self.layout.store(record, column, datum, self.scan.row_memory()) };
        datum
    }
}

pub struct ChildSource {
    inputs: Rc<Both<Input>>,
    side: Side,
    srids: SridCheck,
    /// A shape that fills its side's share of memory weighs no more than that: it is joined alone.
    most_shape_bytes: usize,
    progress: Rc<Progress>,
    unreported_rows: u64,
}

impl ChildSource {
    pub fn new(
        inputs: Rc<Both<Input>>,
        side: Side,
        srids: SridCheck,
        budget: &Budget,
        progress: Rc<Progress>,
    ) -> Self {
        Self {
            inputs,
            side,
            srids,
            most_shape_bytes: budget.percent(SIDE_SHARE),
            progress,
            unreported_rows: 0,
        }
    }

    pub fn input(&self) -> &Input {
        &self.inputs[self.side]
    }

    /// Writes a row that has the child's columns.
    #[inline]
    pub fn write(&mut self, row: Columns<'_>, record: &mut RecordBuf) {
        let input = &self.inputs[self.side];
        let (layout, scan) = (&input.layout, input.scan);
        scan.reset_row_memory();
        layout.start(record);
        for (column, (&datum, &is_null)) in row.values.iter().zip(row.nulls).enumerate() {
            // SAFETY: the child's row has the layout's first columns.
            unsafe { layout.store(record, column, (!is_null).then_some(datum), scan.row_memory()) };
        }
        let is_refused =
            input.guards.is_some_and(|it| input.evaluate(it, row).is_none_or(|it| it.value() == 0));
        let mut argument = |Argument { column, program }: Argument| match program {
            None => (!row.nulls[column]).then(|| row.values[column]),
            Some(_) if is_refused => {
                // SAFETY: it is null.
                unsafe { layout.store(record, column, None, scan.row_memory()) };
                None
            }
            Some(program) => input.compute(program, column, row, record),
        };

        let key = argument(input.key);
        // SAFETY: the planner checked the key's type.
        let footprint = key.map(|key| unsafe { input.shape.footprint(key, scan.row_memory()) });
        let mut bbox = footprint
            .map_or(BBox::EMPTY, |footprint| input.condition.filter_box(footprint.header.extent));
        if let Some(key) = key.filter(|_| input.condition.ignores_boxes())
            // SAFETY: such a condition is on geometries.
            && geometry::may_be_non_finite(unsafe { Varlena::new(key) }, scan.row_memory())
        {
            bbox = BBox::EVERYWHERE;
        }
        if let Some(distance) = input.distance {
            let distance = match distance {
                Distance::Constant(distance) => Some(distance),
                Distance::PerRow { argument: distance, is_float4 } => {
                    argument(distance).map(|datum| as_distance(datum, is_float4))
                }
            };
            let srid = footprint.map_or(0, |footprint| footprint.header.srid);
            bbox = distance.map_or(BBox::EMPTY, |distance| input.reach(bbox, srid, distance));
        }
        let (mut srid, mut shape_bytes) = (0, 0);
        if let Some(footprint) = footprint.filter(|_| !bbox.is_empty()) {
            (srid, shape_bytes) =
                (footprint.header.srid, footprint.shape_bytes.min(self.most_shape_bytes));
            if !matches!(footprint.header.extent, Extent::Empty) {
                self.srids.note(self.side, srid);
            }
        }
        record.describe(bbox, shape_bytes);
        Layout::set_srid(record, srid);
    }
}

impl Source for ChildSource {
    #[inline]
    fn next(&mut self, record: &mut RecordBuf) -> bool {
        let mut child = self.inputs[self.side].child;
        let has_row = child.next().map(|row| self.write(row, record)).is_some();
        self.unreported_rows += u64::from(has_row);
        if self.unreported_rows == progress::STEP || !has_row {
            self.progress.add_rows(std::mem::take(&mut self.unreported_rows), !has_row);
        }
        has_row
    }
}
