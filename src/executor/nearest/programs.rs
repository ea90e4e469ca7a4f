//! The expressions of a nearest-neighbour join, compiled.

use std::cell::OnceCell;
use std::cmp::Ordering;

use engine::interrupt::Interrupts;
use engine::refine::{Formula, Measure, Operand, Refiner};
use engine::shape::build;
use engine::side::{Both, Side};
use engine::storage::Record;
use pgrx::pg_sys::Datum;
use pgrx::{FromDatum, IntoDatum};

use crate::executor::recheck::Recheck;
use crate::executor::source::Input;
use crate::pg::computed::Computed;
use crate::pg::context::Context;
use crate::pg::exec::{Passing, Program, Scan};
use crate::pg::expr::Expr;
use crate::pg::sort::SortOrder;
use crate::pg::varlena::Varlena;
use crate::planner::clause::SpatialClause;
use crate::shapes::Condition;
use crate::shapes::geography::Geodetic;
use crate::spec::{JoinExprs, JoinSpec, NearestExprs};

/// The place of the distance among the computed values, after the two keys.
const DISTANCE: usize = 2;

struct TieBreaker {
    key: Program,
    passing: Passing,
    order: SortOrder,
}

/// See `NearestExprs`.
pub struct Programs {
    pub scan: Scan,
    pub limit: Program,
    pub offset: Option<Program>,
    pub bound: Option<Program>,
    pub within_bound: Option<Recheck>,
    /// Whether the bound is ST_DWithin's, which holds for no pair if it is NaN.
    pub is_dwithin: bool,
    pub gates: Option<Program>,
    pub filters: Option<Program>,
    /// The conditions from outside the subquery.
    pub conditions: Option<Program>,
    distance: Program,
    tie_breakers: Vec<TieBreaker>,
    /// With whether each is a varlena.
    outputs: Vec<(Program, bool)>,
    output_memory: Context,
    computed: Computed,
    formula: OnceCell<Option<Formula>>,
}

impl Programs {
    pub fn compile(
        spec: &JoinSpec,
        exprs: &JoinExprs,
        nearest: &NearestExprs,
        scan: Scan,
        context: Context,
    ) -> Self {
        let known = [exprs.keys[Side::Build], exprs.keys[Side::Probe], exprs.clause];
        let on_keys = |&expr: &Expr| Computed::substitute(&known[..DISTANCE], expr);
        let conditions =
            |list: &[Expr]| scan.compile_all(&list.iter().map(on_keys).collect::<Vec<_>>());
        let tie_breaker = |(key, &order): (&Expr, &Expr)| TieBreaker {
            key: scan.compile(on_keys(key)),
            passing: Passing::of(key.type_oid()),
            // SAFETY: the planner gives each key with its clause.
            order: unsafe { SortOrder::new(*key, order) },
        };
        let output = |&expr: &Expr| {
            let is_varlena = Passing::of(expr.type_oid()) == Passing::Varlena;
            (scan.compile(Computed::substitute(&known, expr)), is_varlena)
        };
        let computed = Computed::new(scan, &known);
        let bounding = nearest.bound.and_then(|[clause, _]| SpatialClause::recognize(clause));
        let within_bound = |[clause, _]: [Expr; 2]| {
            let condition = bounding.map_or(Condition::BuiltIn, |it| it.condition);
            let first = bounding
                .filter(|it| it.args[0].is_same_as(exprs.keys[spec.first]))
                .map_or(spec.first.other(), |_| spec.first);
            Recheck::new(clause, scan.compile(on_keys(&clause)), computed, condition, first)
        };
        Self {
            scan,
            computed,
            is_dwithin: bounding.is_some_and(|it| {
                matches!(
                    it.condition,
                    Condition::DWithin | Condition::Geodetic(Geodetic::DWithin(_))
                )
            }),
            formula: OnceCell::new(),
            limit: scan.compile(nearest.limit),
            offset: nearest.offset.map(|offset| scan.compile(offset)),
            bound: nearest.bound.map(|[_, bound]| scan.compile(bound)),
            within_bound: nearest.bound.map(within_bound),
            gates: scan.compile_all(&nearest.gates),
            filters: conditions(&nearest.filters),
            conditions: scan.compile_all(&exprs.after),
            distance: scan.compile(on_keys(&exprs.clause)),
            tie_breakers: nearest
                .tie_keys
                .iter()
                .zip(&nearest.tie_orders)
                .map(tie_breaker)
                .collect(),
            outputs: nearest.outputs.iter().map(output).collect(),
            output_memory: context.child(c"SpatialJoin outputs"),
        }
    }

    pub fn has_tie_breaker(&self) -> bool {
        !self.tie_breakers.is_empty()
    }

    /// Shows a pair to the programs.
    #[inline]
    pub fn load(&self, inputs: &Both<Input>, pair: Both<Record<'_>>) {
        for side in Side::BOTH {
            let Input { layout, key, .. } = &inputs[side];
            layout.load(self.scan, Some(pair[side]));
            let (value, is_null) = layout.column(pair[side], key.column);
            // SAFETY: the record holds the value of that expression.
            unsafe { self.computed.set(side as usize, (!is_null).then_some(value)) };
        }
    }

    /// Of the loaded pair.
    #[inline]
    pub fn distance(&self) -> Option<f64> {
        self.number(self.distance)
    }

    /// `program` must return a `float8`.
    #[inline]
    pub fn number(&self, program: Program) -> Option<f64> {
        self.scan.reset_row_memory();
        // SAFETY: a float8 is passed by value.
        self.scan.evaluate(program).and_then(|datum| unsafe { f64::from_datum(datum, false) })
    }

    pub fn break_tie(&self, inputs: &Both<Input>, pairs: [Both<Record<'_>>; 2]) -> Ordering {
        self.scan.reset_row_memory();
        let compare = |TieBreaker { key, passing, order }: &TieBreaker| {
            let [a, b] = [0, 1].map(|row| {
                self.load(inputs, pairs[row]);
                // The program's next result may overwrite this one.
                // SAFETY: the value is of the key's type.
                let copy = |datum| unsafe { passing.copy(datum) };
                self.scan.evaluate(*key).map(|datum| self.scan.row_memory().run(|| copy(datum)))
            });
            // SAFETY: both are values of the key, in the row's memory or in a record.
            self.scan.row_memory().run(|| unsafe { order.compare(a, b) })
        };
        self.tie_breakers.iter().map(compare).find(|order| order.is_ne()).unwrap_or(Ordering::Equal)
    }

    /// Puts the select list for the loaded pair into the scan tuple, from column `first` on.
    #[inline]
    pub fn fill_outputs(&self, first: usize, distance: Option<f64>) {
        // SAFETY: the last row has been used, and the distance is a float8.
        unsafe {
            self.output_memory.reset();
            self.computed.set(DISTANCE, distance.into_datum());
        }
        for (at, &(program, is_varlena)) in self.outputs.iter().enumerate() {
            let value = self.scan.evaluate_in(program, self.output_memory);
            // SAFETY: the expression's type says what the datum is.
            let shared = |it| if is_varlena { unsafe { Varlena::new(it) }.read_only() } else { it };
            self.scan.fill(first + at, |values, nulls| {
                (values[0], nulls[0]) = (value.map_or(Datum::null(), shared), value.is_none());
            });
        }
    }

    pub fn clear_from(&self, first: usize) {
        self.scan.fill(first, |_, nulls| nulls.fill(true));
    }

    /// The formula by which `Refiner::measure` rounds distances just as this PostGIS does.
    pub fn formula(&self) -> Option<Formula> {
        *self.formula.get_or_init(|| self.try_formulas())
    }

    fn try_formulas(&self) -> Option<Formula> {
        // SAFETY: it is asked before the first row of a scan.
        unsafe { self.output_memory.reset() };
        let (mut refiner, mut formulas) = (Refiner::new(Interrupts::NONE), Formula::ALL.to_vec());
        for shapes in build::distance_trials() {
            for (at, bytes) in shapes.iter().enumerate() {
                let datum = self.output_memory.run(|| bytes.as_slice().into_datum());
                // SAFETY: both keys are geometries, and the memory lasts until the first row.
                unsafe { self.computed.set(at, datum) };
            }
            let theirs = Measure::Exactly(self.distance()?);
            formulas.retain(|&formula| {
                let [a, b] = shapes.each_ref().map(|bytes| Operand { bytes, prepared: None });
                refiner.measure(a, b, f64::INFINITY, formula) == theirs
            });
        }
        formulas.pop()
    }
}
