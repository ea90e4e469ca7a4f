//! The expressions of a nearest-neighbour join, compiled.

use std::cmp::Ordering;
use std::rc::Rc;

use engine::refine::Formula;
use engine::storage::{Record, RecordBuf};
use engine::{Both, Side};

use crate::executor::calibration;
use crate::executor::input::{Input, InputSpec};
use crate::executor::recheck::Recheck;
use crate::pg::exec::{ExprContext, ExprState, Layout, Setup};
use crate::pg::expr::Expr;
use crate::pg::sort::SortOrder;
use crate::pg::value::{OwnedValue, Value};
use crate::shapes::SpatialClause;
use crate::spec::{GuardSpec, NearestSpec};

pub struct Radius {
    pub compiled: ExprState,
    pub clause: Recheck,
    pub is_lazy: bool,
    /// Whether the clause is ST_DWithin, which holds for no pair if the radius is NaN.
    pub is_dwithin: bool,
}

/// The bound's clause and the distance with their own arguments, for a pair that has a deferred row.
#[derive(Clone, Copy)]
pub struct AsWritten {
    pub bound: Option<ExprState>,
    pub distance: ExprState,
}

/// One item of the subquery's select list. The usual ones need not be evaluated.
enum SelectItem {
    Distance,
    Column(usize),
    Computed(ExprState),
}

/// An expression on a pair is passed its two shapes. One in the select list gets their distance too.
pub struct NearestExprs {
    pub inputs: Both<Rc<Input>>,
    pub is_measured_natively: bool,
    pub first: Side,
    pub limit: Option<ExprState>,
    pub offset: Option<ExprState>,
    pub bound: Option<Radius>,
    pub outer_filters: Option<ExprState>,
    /// Whether the limit and the offset are constants, and there is no bound and no filter on the outer row.
    pub has_fixed_bounds: bool,
    pub filters: Option<ExprState>,
    pub late_filters: Option<ExprState>,
    pub as_written: Option<AsWritten>,
    pub tie_breakers: Vec<(ExprState, SortOrder)>,
    pub output_layout: Layout,
    distance: ExprState,
    outputs: Vec<SelectItem>,
    after: Option<ExprState>,
    /// It is there if `Refiner::measure` can round distances just as this PostGIS does.
    pub formula: Option<Formula>,
}

impl NearestExprs {
    pub fn compile<'p>(setup: &Setup<'p>, spec: &NearestSpec<'p>, layouts: Both<Layout>) -> Self {
        let NearestSpec { measure, first, .. } = *spec;
        let shapes = Both::with(first, measure.args[0], measure.args[1]);
        let own_columns = layouts[Side::Build].clone();
        let inputs = Input::both(setup, layouts, |side| InputSpec {
            shape: shapes[side],
            shape_type: measure.shapes[usize::from(side != first)],
            condition: None,
            grows: false,
            distance: None,
            guards: &spec.guards[side],
            keys: spec.keys.as_ref().map(|keys| &keys[side]),
        });
        // A deferred row has no shape to pass in, so each expression then computes those that it needs.
        let may_defer = spec.guards.0.iter().any(GuardSpec::may_defer);
        let known = [shapes.0[0], shapes.0[1], measure.expr];
        let (known, known_shapes) =
            if may_defer { (&[][..], &[][..]) } else { (&known[..], &known[..2]) };
        let as_written = may_defer.then(|| AsWritten {
            bound: setup.compile_all(spec.bound.map(|it| it.clause).as_slice(), &[]),
            distance: setup.compile(measure.expr, &[]),
        });
        let exprs: Vec<_> = spec.outputs.iter().map(|&it| setup.compile(it, known)).collect();
        let output =
            |(&expr, &compiled): (&Expr<'p>, &ExprState)| match own_columns.column_for(expr) {
                Some(column) => SelectItem::Column(column),
                None if expr.is_same_as(measure.expr) => SelectItem::Distance,
                None => SelectItem::Computed(compiled),
            };
        let outputs = spec.outputs.iter().zip(&exprs).map(output).collect();
        Self {
            inputs,
            first,
            is_measured_natively: spec.measure.is_native(),
            limit: spec.limit.map(|limit| setup.compile(limit, &[])),
            offset: spec.offset.map(|offset| setup.compile(offset, &[])),
            bound: spec.bound.map(|bound| Radius {
                compiled: setup.compile(bound.radius, &[]),
                clause: Recheck::compile(setup, bound.clause, shapes, None),
                is_lazy: bound.is_lazy,
                is_dwithin: SpatialClause::recognize(bound.clause)
                    .is_some_and(|it| !it.condition.is_comparison()),
            }),
            outer_filters: setup.compile_all(&spec.outer_filters, &[]),
            has_fixed_bounds: spec.bound.is_none()
                && spec.outer_filters.is_empty()
                && spec.limit.iter().chain(&spec.offset).all(|it| it.as_constant().is_some()),
            filters: setup.compile_all(&spec.filters, known_shapes),
            late_filters: setup.compile_all(&spec.late_filters, known_shapes),
            as_written,
            tie_breakers: spec
                .tie_keys
                .iter()
                .map(|it| (setup.compile(it.expr, known_shapes), it.order()))
                .collect(),
            output_layout: if spec.is_subquery {
                setup.computed_layout(2, &spec.outputs)
            } else {
                own_columns
            },
            distance: setup.compile(measure.expr, &shapes.0),
            outputs,
            after: setup.compile_all(&spec.after, &[]),
            formula: measure
                .expr
                .function()
                .filter(|_| measure.is_native())
                .and_then(calibration::formula),
        }
    }

    /// The pair in the scan tuple, and its shapes.
    pub fn load<'a>(&'a self, pair: Both<Record<'a>>) -> (ExprContext<'a>, [Option<Value<'a>>; 2]) {
        let parts = Both::from_fn(|side| (&self.inputs[side].layout, Some(pair[side])));
        let shapes = Both::from_fn(|side| self.inputs[side].shape_or_null(pair[side]));
        (self.inputs[Side::Build].scan.context(parts.0), shapes.0)
    }

    pub fn distance(
        &self,
        context: &mut ExprContext<'_>,
        shapes: &[Option<Value<'_>>],
    ) -> Option<f64> {
        context.evaluate(self.distance, shapes).map(Value::float8)
    }

    pub fn break_tie(&self, pairs: [Both<Record<'_>>; 2]) -> Ordering {
        let compare = |(key, order): &(ExprState, SortOrder)| {
            let [a, b] = pairs.map(|pair| {
                let (mut context, shapes) = self.load(pair);
                context.evaluate(*key, &shapes).map(OwnedValue::copy_of)
            });
            order.compare(a.as_ref().map(OwnedValue::value), b.as_ref().map(OwnedValue::value))
        };
        self.tie_breakers.iter().map(compare).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Writes the select list for a pair, and tells whether it passes the conditions from outside.
    pub fn write_outputs(
        &self,
        pair: Both<Record<'_>>,
        distance: Option<f64>,
        record: &mut RecordBuf,
    ) -> bool {
        let (layout, distance) = (&self.output_layout, distance.map(Value::from));
        layout.start(record, None);
        for (column, output) in self.outputs.iter().enumerate() {
            match *output {
                SelectItem::Distance => layout.store(record, column, distance),
                SelectItem::Column(at) => {
                    let value = self.inputs[Side::Build].layout.get(pair[Side::Build], at);
                    layout.store(record, column, value);
                }
                SelectItem::Computed(compiled) => {
                    let (mut context, [build, probe]) = self.load(pair);
                    let value = context.evaluate(compiled, &[build, probe, distance]);
                    layout.store(record, column, value);
                }
            }
        }
        let outer = &self.inputs[Side::Probe];
        let parts = [
            (&outer.layout, Some(pair[Side::Probe])),
            (&self.output_layout, Some(record.record())),
        ];
        self.after.is_none() || outer.scan.context(parts).holds(self.after, &[])
    }
}
