//! One side of a join: making a record with a box of each of its rows, and reading such records.

use std::cell::{LazyCell, RefCell};
use std::rc::Rc;

use engine::geometry::globe::Spheroid;
use engine::geometry::shape::Extent;
use engine::geometry::{BBox, Keys};
use engine::storage::{Record, RecordBuf};
use engine::{Both, Side};

use super::deferral::{self, Deferral};
use super::keys::KeyPrograms;
use crate::pg::exec::{Columns, Frame, Layout, Program, Scan, Setup};
use crate::pg::expr::Expr;
use crate::pg::value::Value;
use crate::shapes::geography::{PointCast, Spheroids};
use crate::shapes::{self, BoundsReader, Condition, ShapeType};
use crate::spec::{GuardSpec, KeySpec};

/// What a spatial clause or a distance needs from one side.
pub struct Operand<'a, 'p> {
    pub shape: Expr<'p>,
    pub shape_type: ShapeType,
    /// A distance has none, and takes each box as it is.
    pub condition: Option<Condition>,
    /// Whether this side's boxes grow by the clause's distance.
    pub grows: bool,
    pub distance: Option<Expr<'p>>,
    pub guards: &'a GuardSpec<'p>,
    pub keys: Option<&'a KeySpec<'p>>,
}

#[derive(Clone, Copy)]
pub enum Distance {
    Constant(f64),
    PerRow { column: usize, is_float4: bool },
}

/// The geometry under a shape that is cast to geography: a child's column, or else a program.
pub(super) struct Uncast {
    pub(super) column: Option<usize>,
    program: Program,
    pub(super) cast: RefCell<PointCast>,
}

pub struct Input {
    pub layout: Layout,
    pub scan: Rc<Scan>,
    pub shape_type: ShapeType,
    pub distance: Option<Distance>,
    pub bounds: BoundsReader,
    pub(super) shape_column: usize,
    pub(super) condition: Option<Condition>,
    /// The columns that the child does not have, and how to compute them.
    pub(super) computed: Vec<(usize, Program)>,
    pub(super) guards: Option<Program>,
    pub deferral: Option<Deferral>,
    keys: Option<KeyPrograms>,
    pub(super) uncast: Option<Uncast>,
    spheroids: Spheroids,
}

impl Input {
    pub fn both<'a, 'p: 'a>(
        setup: &Setup<'p>,
        layouts: Both<Layout>,
        operand: impl Fn(Side) -> Operand<'a, 'p>,
    ) -> Both<Rc<Self>> {
        Both::from_fn(|side| {
            Rc::new(Self::new(setup, layouts[side].clone(), &layouts[side.other()], operand(side)))
        })
    }

    fn new<'p>(
        setup: &Setup<'p>,
        mut layout: Layout,
        other: &Layout,
        operand: Operand<'_, 'p>,
    ) -> Self {
        let Operand { shape, shape_type, condition, .. } = operand;
        let uncast = shapes::uncast(shape).filter(|it| !it.has_subplans()).map(|geometry| Uncast {
            column: layout.column_for(geometry),
            program: setup.compile(geometry, &[]),
            cast: PointCast::new().into(),
        });
        let mut computed = Vec::new();
        let mut column_for = |expr| {
            layout.column_for(expr).unwrap_or_else(|| {
                let program = setup.compile(expr, &[]);
                computed.push((layout.add_column(program.result()), program));
                computed[computed.len() - 1].0
            })
        };
        let shape_column = column_for(shape);
        let distance = match operand.distance.filter(|_| operand.grows) {
            Some(expr) => Some(expr.as_f64().map_or_else(
                || Distance::PerRow { column: column_for(expr), is_float4: expr.is_float4() },
                Distance::Constant,
            )),
            // Geographies that meet may still be a rounding error apart.
            None => (operand.grows && shape_type == ShapeType::Geography)
                .then_some(Distance::Constant(0.0)),
        };
        Self {
            guards: setup.compile_all(
                if computed.is_empty() { &[] } else { &operand.guards.conditions },
                &[],
            ),
            deferral: operand
                .guards
                .deferral
                .as_ref()
                .map(|it| Deferral::compile(setup, it, other.clone())),
            keys: operand.keys.map(|spec| KeyPrograms::compile(setup, spec)),
            scan: Rc::clone(&setup.scan),
            bounds: BoundsReader::new(shape_type, shape.type_oid()),
            spheroids: Spheroids::new(shape.type_oid()),
            layout,
            shape_type,
            distance,
            shape_column,
            condition,
            computed,
            uncast,
        }
    }

    #[inline(always)]
    pub fn shape_or_null<'a>(&self, record: Record<'a>) -> Option<Value<'a>> {
        self.layout.get(record, self.shape_column)
    }

    #[inline(always)]
    pub fn shape<'a>(&self, record: Record<'a>) -> Value<'a> {
        self.shape_or_null(record).expect("a row that has a box has a shape")
    }

    /// Whether the row's shape and distance may be missing, so that its pairs must be tested as written.
    #[inline(always)]
    pub fn is_deferred(&self, record: Record<'_>) -> bool {
        self.deferral.is_some() && record.bbox() == BBox::EVERYWHERE
    }

    /// The clause's distance for a row, which is 0 if there is none, and None if it is null.
    #[inline(always)]
    pub fn distance_of(&self, record: Record<'_>) -> Option<f64> {
        match self.distance {
            None => Some(0.0),
            Some(Distance::Constant(distance)) => Some(distance),
            Some(Distance::PerRow { column, is_float4 }) => {
                let value = self.layout.get(record, column)?;
                Some(if is_float4 { value.float4().into() } else { value.float8() })
            }
        }
    }

    /// Gives None if the join has no keys.
    #[inline]
    pub fn keys_of(&self, record: Record<'_>) -> Option<Keys> {
        Some(self.keys.as_ref()?.of(&self.scan, &self.layout, record).unwrap_or(Keys::NONE))
    }

    /// The shapes must lie on the globe.
    #[inline]
    pub fn spheroid(&self, srid: i32) -> Option<Spheroid> {
        match self.shape_type {
            ShapeType::Geography => self.spheroids.get(srid),
            _ => self.condition?.given_spheroid(),
        }
    }

    /// Covers the boxes of the rows under a GiST key.
    #[inline]
    pub fn box_of_key(&self, key: &[u8]) -> BBox {
        let bbox = self.shape_type.box_of_key(key);
        match self.condition.zip(self.distance) {
            None => bbox,
            Some((condition, Distance::Constant(distance))) => {
                condition.reach(bbox, distance, || None)
            }
            Some((_, Distance::PerRow { .. })) => {
                unreachable!("such a side is not read through an index")
            }
        }
    }

    /// Writes a row, and gives its SRID if it has a place. A shape weighs at most `most_bytes`.
    #[inline]
    pub fn write(
        &self,
        row: Option<Columns<'_>>,
        record: &mut RecordBuf,
        most_bytes: usize,
    ) -> Option<i32> {
        let Some(bbox) = self.deferral.as_ref().and_then(|it| self.box_without_shape(it, row))
        else {
            return self.write_reached(row, record, most_bytes);
        };
        self.layout.start(record, row);
        self.computed.iter().for_each(|&(column, _)| self.layout.store(record, column, None));
        record.describe(bbox, 0);
        None
    }

    /// Gives None if the row's shape may be computed. Otherwise the row matches nothing, or is deferred.
    #[inline(never)]
    fn box_without_shape(&self, deferral: &Deferral, row: Option<Columns<'_>>) -> Option<BBox> {
        let frame = || self.scan.frame_on(&self.layout, row, None);
        if deferral.is_other_side_empty() || !frame().holds(self.guards, &[]) {
            return Some(BBox::EMPTY);
        }
        let is_castable = |it: &Uncast| {
            frame().evaluate(it.program, &[]).is_none_or(deferral::is_surely_castable)
        };
        let is_safe = deferral.is_proved(&self.scan, &self.layout, row)
            || (deferral.is_only_cast && self.uncast.as_ref().is_some_and(is_castable));
        (!is_safe).then_some(BBox::EVERYWHERE)
    }

    /// As `write`, for a row whose shape stock is known to compute.
    #[inline]
    pub fn write_reached(
        &self,
        row: Option<Columns<'_>>,
        record: &mut RecordBuf,
        most_bytes: usize,
    ) -> Option<i32> {
        self.layout.start(record, row);
        let shape = match row.filter(|_| self.computed.is_empty()) {
            Some(row) => row.get(self.shape_column),
            None => {
                self.compute(row, record);
                self.shape_or_null(record.record())
            }
        }?;
        let (header, shape_bytes) = self.shape_type.footprint(shape);
        let mut bbox = match self.condition {
            Some(condition) => condition.filter_box(shape, header.extent),
            None => header.extent.bbox(BBox::EMPTY),
        };
        if let Some(condition) = self.condition.filter(|_| self.distance.is_some()) {
            bbox = condition
                .reach(bbox, self.distance_of(record.record())?, || self.spheroid(header.srid));
        }
        if bbox.is_empty() {
            return None;
        }
        record.describe(bbox, shape_bytes.min(most_bytes));
        Layout::set_srid(record, header.srid);
        (header.extent != Extent::Empty).then_some(header.srid)
    }

    #[inline]
    fn compute(&self, row: Option<Columns<'_>>, record: &mut RecordBuf) {
        let mut frame: LazyCell<Frame<'_>, _> =
            LazyCell::new(|| self.scan.frame_on(&self.layout, row, None));
        // With a deferral, the guards have been tested already.
        let is_wanted =
            self.guards.is_none() || self.deferral.is_some() || frame.holds(self.guards, &[]);
        for &(column, program) in &self.computed {
            let mut store = |value: Option<Value<'_>>| self.layout.store(record, column, value);
            match self.uncast.as_ref().filter(|_| column == self.shape_column) {
                _ if !is_wanted => store(None),
                None => store(frame.evaluate(program, &[])),
                Some(uncast) => {
                    let mut cast = uncast.cast.borrow_mut();
                    let geometry = match row.zip(uncast.column) {
                        Some((row, column)) => row.get(column),
                        None => frame.evaluate(uncast.program, &[]),
                    };
                    match geometry.map(|it| cast.apply(it)) {
                        Some(None) => {
                            store(frame.evaluate(program, &[]).inspect(|&it| cast.learn(it)))
                        }
                        known => store(known.flatten()),
                    }
                }
            }
        }
    }
}
