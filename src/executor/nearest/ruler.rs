//! Measuring a candidate, and testing it against the subquery's correlated conditions.

use std::cmp::Ordering;
use std::rc::Rc;

use engine::bbox::BBox;
use engine::env::Env;
use engine::nearest::{Distance, Goal, Metric, Ruler};
use engine::refine::{Formula, Measure, Refiner};
use engine::side::{Both, Side};
use engine::storage::Record;
use pgrx::PgSqlErrorCode::{
    ERRCODE_INVALID_ROW_COUNT_IN_LIMIT_CLAUSE, ERRCODE_INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE,
};

use super::Programs;
use crate::executor::counters::Counters;
use crate::executor::row::Layout;
use crate::executor::shape_cache::ShapeCache;
use crate::executor::source::Input;
use crate::pg::context::Context;
use crate::pg::exec::Program;
use crate::pg::varlena::Varlena;
use crate::shapes::ShapeType;
use crate::spec::JoinSpec;

/// A distance below this share of the bound passes the condition that the bound is from.
const WELL_WITHIN: f64 = 1.0 - 1e-9;

pub struct RowRuler {
    pub counters: Counters,
    pub inputs: Rc<Both<Input>>,
    pub programs: Rc<Programs>,
    shape: ShapeType,
    /// Set if the engine's distances are PostGIS's.
    formula: Option<Formula>,
    /// Of the current outer row.
    bound: Option<f64>,
    shapes: Rc<ShapeCache>,
    refiner: Refiner,
}

impl RowRuler {
    pub fn new(
        spec: &JoinSpec,
        inputs: Rc<Both<Input>>,
        programs: Rc<Programs>,
        env: &Env,
        context: Context,
    ) -> Self {
        programs.within_bound.iter().for_each(|clause| clause.forget());
        let shape = spec.shapes[Side::Probe];
        Self {
            counters: Counters::default(),
            formula: (shape == ShapeType::Geometry).then(|| programs.formula()).flatten(),
            inputs,
            programs,
            shape,
            bound: None,
            shapes: ShapeCache::new(&env.budget, context),
            refiner: Refiner::new(env.interrupts),
        }
    }

    /// What to find for an outer row, and how many of those rows to skip.
    #[inline]
    pub fn aim(&mut self, outer: Record<'_>) -> (Goal, u64) {
        let (programs, input) = (&*self.programs, &self.inputs[Side::Probe]);
        input.layout.load(programs.scan, Some(outer));
        let count = |program, name, code| {
            programs.scan.reset_row_memory();
            let count = programs.scan.evaluate(program)?.value() as i64;
            if count < 0 {
                pgrx::ereport!(ERROR, code, format!("{name} must not be negative"));
            }
            Some(count as u64)
        };
        let offset = programs
            .offset
            .and_then(|it| count(it, "OFFSET", ERRCODE_INVALID_ROW_COUNT_IN_RESULT_OFFSET_CLAUSE))
            .unwrap_or(0);
        let limit = count(programs.limit, "LIMIT", ERRCODE_INVALID_ROW_COUNT_IN_LIMIT_CLAUSE);
        let mut is_open = limit != Some(0) && self.holds(programs.gates);
        let bound = programs.bound.filter(|_| is_open).map(|bound| programs.number(bound));
        is_open &= bound.is_none_or(|bound| bound.is_some() && !outer.bbox().is_empty());
        is_open &= !(programs.is_dwithin && bound.flatten().is_some_and(f64::is_nan));
        // To a comparison, NaN is greater than every number.
        self.bound =
            bound.flatten().map(|it| if it.is_nan() { f64::INFINITY } else { it.max(0.0) });
        let metric = match self.shape {
            _ if outer.bbox().is_empty() || outer.bbox() == BBox::EVERYWHERE => Metric::Unknown,
            ShapeType::Geography => {
                input.spheroid(Layout::srid(outer)).map_or(Metric::Unknown, Metric::Globe)
            }
            _ => Metric::Plane,
        };
        let rows = if is_open { limit.map_or(u64::MAX, |limit| limit + offset) } else { 0 };
        let has_tie_breaker = programs.has_tie_breaker();
        (Goal { rows, metric, bound: self.bound, has_tie_breaker }, offset)
    }

    #[inline]
    pub fn holds(&self, conditions: Option<Program>) -> bool {
        conditions.is_none_or(|conditions| self.programs.scan.holds(conditions))
    }

    /// Both rows must have a box.
    #[inline]
    fn measure_natively(&mut self, pair: Both<Record<'_>>, reach: f64) -> Measure {
        let Both([build, probe]) = pair.map(Layout::srid);
        if self.shape != ShapeType::Geometry || build != probe {
            return Measure::Unsure;
        }
        let rows = Both::from_fn(|side| {
            let Input { layout, key, .. } = &self.inputs[side];
            // SAFETY: the keys are geometries, and a row that has a box has a shape.
            (pair[side].id(), unsafe { Varlena::new(layout.datum(pair[side], key.column)) })
        });
        let formula = self.formula.unwrap_or_default();
        match self
            .shapes
            .with_operands(rows, |Both([a, b])| self.refiner.measure(a, b, reach, formula))
        {
            Measure::Exactly(_) if self.formula.is_none() => Measure::Unsure,
            measure => measure,
        }
    }
}

impl Ruler for RowRuler {
    #[inline]
    fn measure(&mut self, pair: Both<Record<'_>>, reach: f64) -> Option<Distance> {
        self.counters.candidates += 1;
        // As in stock, a row that the filters remove is not measured, and so raises no error.
        if self.programs.filters.is_some() {
            self.programs.load(&self.inputs, pair);
            self.holds(self.programs.filters).then_some(())?;
        }
        if pair.0.iter().any(|row| row.bbox().is_empty()) {
            return Some(Distance::NULL);
        }
        let native = self.measure_natively(pair, reach);
        self.counters.settled += u64::from(native != Measure::Unsure);
        let native = match native {
            Measure::Beyond => return None,
            Measure::Exactly(it) if it * WELL_WITHIN > reach => return None,
            Measure::Exactly(it) if self.bound.is_none_or(|bound| it < bound * WELL_WITHIN) => {
                return Some(Distance::new(Some(it)));
            }
            Measure::Exactly(it) => Some(it),
            Measure::Unsure => None,
        };
        self.counters.rechecked += u64::from(native.is_none());
        self.programs.load(&self.inputs, pair);
        self.programs
            .within_bound
            .as_ref()
            .is_none_or(|it| it.holds(&self.inputs, &self.shapes, pair))
            .then(|| Distance::new(native.or_else(|| self.programs.distance())))
    }

    fn break_tie(&mut self, probe: Record<'_>, rows: [Record<'_>; 2]) -> Ordering {
        self.programs.break_tie(&self.inputs, rows.map(|row| Both::new(row, probe)))
    }

    fn forget(&mut self) {
        self.shapes.forget(Side::Probe);
    }
}
