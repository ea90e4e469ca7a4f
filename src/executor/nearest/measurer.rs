//! Measuring a candidate, and testing it against the subquery's correlated conditions.

use std::cmp::Ordering;
use std::rc::Rc;

use engine::algorithms::nearest::{Distance, Goal, Measurer, Metric};
use engine::geometry::BBox;
use engine::refine::{Measure, Refiner};
use engine::storage::Record;
use engine::{Both, Side};
use pgrx::PgSqlErrorCode::{
    ERRCODE_INVALID_ROW_COUNT_IN_LIMIT_CLAUSE, ERRCODE_INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE,
};

use super::exprs::{NearestExprs, Radius};
use crate::executor::counters::Counters;
use crate::executor::shape_store::ShapeStore;
use crate::pg::exec::{ExprContext, Layout};
use crate::pg::guard;
use crate::shapes::ShapeType;

/// A distance below this share of the radius passes the condition that the radius is from.
const WELL_WITHIN: f64 = 1.0 - 1e-9;

pub struct RowMeasurer {
    pub counters: Counters,
    pub exprs: Rc<NearestExprs>,
    shape_type: ShapeType,

    /// The radius of the current outer row, once it is known. It is negative if no row can pass.
    radius: Option<f64>,
    /// The rows to find and to skip, once they are known, if no outer row changes them.
    fixed_counts: Option<(u64, u64)>,
    shapes: Rc<ShapeStore>,
    refiner: Refiner,
}

impl Radius {
    fn evaluate(&self, context: &mut ExprContext<'_>) -> f64 {
        match context.evaluate(self.compiled, &[]).map(|it| it.float8()) {
            // To a comparison, NaN is greater than every number.
            Some(radius) if radius.is_nan() && !self.is_dwithin => f64::INFINITY,
            Some(radius) if !radius.is_nan() => radius.max(0.0),
            _ => -1.0,
        }
    }
}

impl RowMeasurer {
    pub fn new(exprs: &Rc<NearestExprs>, shapes: Rc<ShapeStore>) -> Self {
        exprs.bound.iter().for_each(|bound| bound.clause.forget());
        let shape_type = exprs.inputs[Side::Probe].shape_type;
        Self {
            counters: Counters::default(),

            exprs: Rc::clone(exprs),
            shape_type,
            radius: None,
            fixed_counts: None,
            shapes,
            refiner: Refiner::new(guard::INTERRUPTS),
        }
    }

    /// What to find for an outer row, and how many of those rows to skip.
    pub fn aim(&mut self, outer: Record<'_>) -> (Goal, u64) {
        let (rows, offset) = self.fixed_counts.unwrap_or_else(|| self.evaluate_bounds(outer));
        let input = &self.exprs.inputs[Side::Probe];
        let metric = match self.shape_type {
            _ if outer.bbox().is_empty() || outer.bbox() == BBox::EVERYWHERE => Metric::Unknown,
            ShapeType::Geography => {
                input.spheroid(Layout::srid(outer)).map_or(Metric::Unknown, Metric::Globe)
            }
            _ => Metric::Plane,
        };
        (Goal { rows, metric, has_tie_breaker: !self.exprs.tie_breakers.is_empty() }, offset)
    }

    /// Sets an outer row's radius, and gives how many rows to find and to skip.
    #[inline(never)]
    fn evaluate_bounds(&mut self, outer: Record<'_>) -> (u64, u64) {
        let (exprs, input) = (&*self.exprs, &self.exprs.inputs[Side::Probe]);
        let mut context = input.scan.context([(&input.layout, Some(outer))]);
        let mut count = |compiled, name, code| {
            let count = context.evaluate(compiled?, &[])?.bits() as i64;
            if count < 0 {
                pgrx::ereport!(ERROR, code, format!("{name} must not be negative"));
            }
            Some(count as u64)
        };
        let offset =
            count(exprs.offset, "OFFSET", ERRCODE_INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE)
                .unwrap_or(0);
        let limit = count(exprs.limit, "LIMIT", ERRCODE_INVALID_ROW_COUNT_IN_LIMIT_CLAUSE);
        let is_open = limit != Some(0) && context.holds(exprs.outer_filters, &[]);
        let eager = exprs.bound.as_ref().filter(|bound| is_open && !bound.is_lazy);
        self.radius = eager.map(|bound| bound.evaluate(&mut context));
        let rows = if is_open { limit.map_or(u64::MAX, |limit| limit + offset) } else { 0 };
        self.fixed_counts = exprs.has_fixed_bounds.then_some((rows, offset));
        (rows, offset)
    }

    /// Both rows must have a box.
    fn measure_natively(&mut self, pair: Both<Record<'_>>, reach: f64) -> Measure {
        let Both([build, probe]) = pair.map(Layout::srid);
        if !self.exprs.is_measured_natively || build != probe {
            return Measure::Unsure;
        }
        let inputs = &self.exprs.inputs;
        let rows = Both::from_fn(|side| (pair[side].id(), inputs[side].shape(pair[side])));
        let formula = self.exprs.formula.unwrap_or_default();
        match self
            .shapes
            .with_operands(rows, |Both([a, b])| self.refiner.measure(a, b, reach, formula))
        {
            Measure::Exactly(_) if self.exprs.formula.is_none() => Measure::Unsure,
            measure => measure,
        }
    }
}

impl Measurer for RowMeasurer {
    fn measure(&mut self, pair: Both<Record<'_>>, reach: f64) -> Option<Distance> {
        self.counters.candidates += 1;
        // As in stock, a row that the filters remove is not measured, and so raises no error.
        if self.exprs.filters.is_some() || (self.radius.is_none() && self.exprs.bound.is_some()) {
            let (mut context, shapes) = self.exprs.load(pair);
            if !context.holds(self.exprs.filters, &shapes) {
                return None;
            }
            self.radius =
                self.radius.or_else(|| Some(self.exprs.bound.as_ref()?.evaluate(&mut context)));
        }
        if pair.0.iter().any(|row| row.bbox().is_empty()) {
            return self.radius.is_none().then_some(Distance::NULL);
        }
        let is_deferred = |side: Side| self.exprs.inputs[side].is_deferred(pair[side]);
        if let Some(it) = self.exprs.as_written.filter(|_| Side::BOTH.into_iter().any(is_deferred))
        {
            self.counters.rechecked += 1;
            let (mut context, _) = self.exprs.load(pair);
            let is_within = context.holds(it.bound, &[]);
            return is_within
                .then(|| Distance::new(context.evaluate(it.distance, &[]).map(|it| it.float8())));
        }
        let native = self.measure_natively(pair, reach);
        self.counters.settled += u64::from(native != Measure::Unsure);
        let native = match native {
            Measure::Beyond => return None,
            Measure::Exactly(it) if it * WELL_WITHIN > reach => return None,
            Measure::Exactly(it) if self.radius.is_none_or(|radius| it < radius * WELL_WITHIN) => {
                return Some(Distance::new(Some(it)));
            }
            Measure::Exactly(it) => Some(it),
            Measure::Unsure => None,
        };
        self.counters.rechecked += u64::from(native.is_none());
        let (exprs, (mut context, shapes)) = (&*self.exprs, self.exprs.load(pair));
        let is_within =
            |it: &Radius| it.clause.holds(&mut context, &exprs.inputs, &self.shapes, pair, None);
        if !exprs.bound.as_ref().is_none_or(is_within) {
            return None;
        }
        Some(Distance::new(native.or_else(|| exprs.distance(&mut context, &shapes))))
    }

    fn bound(&self) -> Option<f64> {
        self.radius
    }

    fn break_tie(&mut self, probe: Record<'_>, rows: [Record<'_>; 2]) -> Ordering {
        self.exprs.break_tie(rows.map(|row| Both::new(row, probe)))
    }

    fn forget(&mut self) {
        self.shapes.forget(Side::Probe);
    }
}
