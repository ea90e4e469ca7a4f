//! One side of a join: making a record with a box of each of its rows, and reading such records.

use std::cell::{LazyCell, RefCell};
use std::rc::Rc;

use engine::geometry::globe::Spheroid;
use engine::geometry::shape::Extent;
use engine::geometry::{BBox, Keys};
use engine::storage::{Record, RecordBuf};
use engine::{Both, Side};

use super::deferral::{self, Deferral};
use super::keys::KeyExprs;
use crate::pg::exec::{Columns, ExprContext, ExprState, Layout, Scan, Setup};
use crate::pg::expr::Expr;
use crate::pg::value::Value;
use crate::shapes::geography::{PointCast, Spheroids};
use crate::shapes::{self, BoundsReader, Condition, ShapeType};
use crate::spec::{GuardSpec, KeySpec};

/// What a spatial clause or a distance needs from one side.
pub struct InputSpec<'a, 'p> {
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
pub enum DistanceSource {
    Constant(f64),
    PerRow { column: usize, is_float4: bool },
}

/// The geometry under a shape that is cast to geography: a child's column, or else an expression.
pub(super) struct Uncast {
    pub(super) column: Option<usize>,
    compiled: ExprState,
    pub(super) cast: RefCell<PointCast>,
}

pub struct Input {
    pub layout: Layout,
    pub scan: Rc<Scan>,
    pub shape_type: ShapeType,
    pub distance: Option<DistanceSource>,
    pub bounds: BoundsReader,
    pub(super) shape_column: usize,
    pub(super) condition: Option<Condition>,
    /// The columns that the child does not have, and how to compute them.
    pub(super) computed: Vec<(usize, ExprState)>,
    pub(super) guards: Option<ExprState>,
    pub deferral: Option<Deferral>,
    keys: Option<KeyExprs>,
    pub(super) uncast: Option<Uncast>,
    spheroids: Spheroids,
}

impl Input {
    pub fn both<'a, 'p: 'a>(
        setup: &Setup<'p>,
        layouts: Both<Layout>,
        operand: impl Fn(Side) -> InputSpec<'a, 'p>,
    ) -> Both<Rc<Self>> {
        Both::from_fn(|side| {
            Rc::new(Self::new(setup, layouts[side].clone(), &layouts[side.other()], operand(side)))
        })
    }

    fn new<'p>(
        setup: &Setup<'p>,
        mut layout: Layout,
        other: &Layout,
        operand: InputSpec<'_, 'p>,
    ) -> Self {
        let InputSpec { shape, shape_type, condition, .. } = operand;
        let uncast = shapes::uncast(shape).filter(|it| !it.has_subplans()).map(|geometry| Uncast {
            column: layout.column_for(geometry),
            compiled: setup.compile(geometry, &[]),
            cast: PointCast::new().into(),
        });
        let mut computed = Vec::new();
        let mut column_for = |expr| {
            layout.column_for(expr).unwrap_or_else(|| {
                let compiled = setup.compile(expr, &[]);
                computed.push((layout.add_column(expr.type_oid()), compiled));
                computed[computed.len() - 1].0
            })
        };
        let shape_column = column_for(shape);
        let distance = match operand.distance.filter(|_| operand.grows) {
            Some(expr) => Some(expr.as_f64().map_or_else(
                || DistanceSource::PerRow { column: column_for(expr), is_float4: expr.is_float4() },
                DistanceSource::Constant,
            )),
            // Geographies that meet may still be a rounding error apart.
            None => (operand.grows && shape_type == ShapeType::Geography)
                .then_some(DistanceSource::Constant(0.0)),
        };
        let (GuardSpec { conditions, deferral }, has_computed) =
            (operand.guards, !computed.is_empty());
        Self {
            guards: setup.compile_all(if has_computed { conditions } else { &[] }, &[]),
            deferral: deferral.as_ref().map(|it| Deferral::compile(setup, it, other.clone())),
            keys: operand.keys.map(|spec| KeyExprs::compile(setup, spec)),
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
            Some(DistanceSource::Constant(distance)) => Some(distance),
            Some(DistanceSource::PerRow { column, is_float4 }) => {
                let value = self.layout.get(record, column)?;
                Some(if is_float4 { value.float4().into() } else { value.float8() })
            }
        }
    }

    /// Gives None if the join has no keys.
    pub fn keys_of(&self, record: Record<'_>) -> Option<Keys> {
        Some(self.keys.as_ref()?.of(&self.scan, &self.layout, record).unwrap_or(Keys::NONE))
    }

    /// The shapes must lie on the globe.
    pub fn spheroid(&self, srid: i32) -> Option<Spheroid> {
        match self.shape_type {
            ShapeType::Geography => self.spheroids.get(srid),
            _ => self.condition?.given_spheroid(),
        }
    }

    /// Covers the boxes of the rows under a GiST key.
    pub fn box_of_key(&self, key: &[u8]) -> BBox {
        let bbox = self.shape_type.box_of_key(key);
        match self.condition.zip(self.distance) {
            None => bbox,
            Some((condition, DistanceSource::Constant(distance))) => {
                condition.reach(bbox, distance, || None)
            }
            Some((_, DistanceSource::PerRow { .. })) => {
                unreachable!("such a side is not read through an index")
            }
        }
    }

    /// Writes a row, and gives its SRID if it has a place. A shape weighs at most `most_bytes`.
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
        let context = || self.scan.context_on(&self.layout, row, None);
        if deferral.is_other_side_empty() || !context().holds(self.guards, &[]) {
            return Some(BBox::EMPTY);
        }
        let is_castable = |it: &Uncast| {
            context().evaluate(it.compiled, &[]).is_none_or(deferral::is_surely_castable)
        };
        let is_safe = deferral.is_proved(&self.scan, &self.layout, row)
            || (deferral.is_only_cast && self.uncast.as_ref().is_some_and(is_castable));
        (!is_safe).then_some(BBox::EVERYWHERE)
    }

    /// As `write`, for a row whose shape stock is known to compute.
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

    fn compute(&self, row: Option<Columns<'_>>, record: &mut RecordBuf) {
        let mut context: LazyCell<ExprContext<'_>, _> =
            LazyCell::new(|| self.scan.context_on(&self.layout, row, None));
        // With a deferral, the guards have been tested already.
        let is_wanted =
            self.guards.is_none() || self.deferral.is_some() || context.holds(self.guards, &[]);
        for &(column, compiled) in &self.computed {
            let mut store = |value: Option<Value<'_>>| self.layout.store(record, column, value);
            match self.uncast.as_ref().filter(|_| column == self.shape_column) {
                _ if !is_wanted => store(None),
                None => store(context.evaluate(compiled, &[])),
                Some(uncast) => {
                    let mut cast = uncast.cast.borrow_mut();
                    let geometry = match row.zip(uncast.column) {
                        Some((row, column)) => row.get(column),
                        None => context.evaluate(uncast.compiled, &[]),
                    };
                    match geometry.map(|it| cast.apply(it)) {
                        Some(None) => {
                            store(context.evaluate(compiled, &[]).inspect(|&it| cast.learn(it)))
                        }
                        known => store(known.flatten()),
                    }
                }
            }
        }
    }
}
