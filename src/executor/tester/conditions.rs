//! A spatial clause and the conditions beside it, compiled once for all scans.

use std::rc::Rc;

use engine::geometry::globe::Spheroid;
use engine::geometry::shape;
use engine::refine::Verdict;
use engine::storage::Record;
use engine::{Both, Side};

use super::integer_quals::IntegerQuals;
use crate::executor::input::{Input, InputSpec};
use crate::executor::recheck::Recheck;
use crate::pg::exec::{ExprContext, ExprState, Layout, Setup};
use crate::pg::value::Value;
use crate::shapes::{Condition, Settles};
use crate::spec::{GuardSpec, PairSpec};

/// A `PairSpec`, compiled.
pub struct PairConditions {
    pub inputs: Both<Rc<Input>>,
    pub condition: Condition,
    pub first: Side,
    /// Whether it is an error for the sides to have no SRID in common. Another condition might be
    /// there to keep such rows apart.
    pub needs_common_srid: bool,
    pub(super) distance_side: Side,
    /// Whether the test on coordinates is the condition itself.
    pub(super) is_test_exact: bool,
    pub(super) integer_quals: IntegerQuals,
    pub(super) early: Option<ExprState>,
    pub(super) before: Option<ExprState>,
    pub(super) clause: Recheck,
    /// The clause with its own arguments, if a row may be deferred.
    as_written: Option<ExprState>,
    pub(super) after: Option<ExprState>,
}

impl PairConditions {
    pub fn compile<'p>(setup: &Setup<'p>, spec: &PairSpec<'p>, layouts: Both<Layout>) -> Self {
        let PairSpec { clause, first, distance_side, .. } = *spec;
        let shapes = Both::with(first, clause.args[0], clause.args[1]);
        let inputs = Input::both(setup, layouts, |side| InputSpec {
            shape: shapes[side],
            shape_type: clause.shapes[usize::from(side != first)],
            condition: Some(clause.condition),
            grows: side == distance_side,
            distance: clause.distance,
            guards: &spec.guards[side],
            keys: spec.keys.as_ref().map(|keys| &keys[side]),
        });
        let may_defer = spec.guards.0.iter().any(GuardSpec::may_defer);
        let as_written = setup.compile_all(may_defer.then_some(clause.expr).as_slice(), &[]);
        let distance = clause.distance.filter(|distance| distance.as_f64().is_none());
        let (integer_quals, early) =
            IntegerQuals::of(&spec.early, Both::from_fn(|side| &inputs[side].layout));
        let [early, before, after] =
            [early, &spec.before, &spec.after].map(|it| setup.compile_all(it, &[]));
        let (condition, clause) =
            (clause.condition, Recheck::compile(setup, clause.expr, shapes, distance));
        let is_test_exact = condition.settles == Settles::All && !condition.is_negated;
        Self {
            inputs,
            condition,
            first,
            needs_common_srid: condition.refuses_mixed_srids()
                && spec.other_conditions().is_empty(),
            distance_side,
            is_test_exact,
            integer_quals,
            early,
            before,
            clause,
            as_written,
            after,
        }
    }

    pub fn context<'a>(&'a self, pair: Both<Record<'a>>) -> ExprContext<'a> {
        let parts = Both::from_fn(|side| (&self.inputs[side].layout, Some(pair[side])));
        self.inputs[Side::Build].scan.context(parts.0)
    }

    /// The clause as it is written, if the pair has a deferred row.
    pub(super) fn deferred_clause(&self, pair: Both<Record<'_>>) -> Option<ExprState> {
        self.as_written.filter(|_| {
            Side::BOTH.into_iter().any(|side| self.inputs[side].is_deferred(pair[side]))
        })
    }

    #[inline(always)]
    pub(super) fn passes_integer_quals(&self, pair: Both<Record<'_>>) -> bool {
        self.integer_quals.passes(Both::from_fn(|side| &self.inputs[side].layout), pair)
    }

    #[inline(always)]
    pub(super) fn passes(
        &self,
        conditions: Option<ExprState>,
        Both([build, probe]): Both<Record<'_>>,
    ) -> bool {
        conditions.is_none() || self.evaluate(conditions, build, probe)
    }

    #[inline(never)]
    fn evaluate(
        &self,
        conditions: Option<ExprState>,
        build: Record<'_>,
        probe: Record<'_>,
    ) -> bool {
        self.context(Both::new(build, probe)).holds(conditions, &[])
    }

    /// The condition's verdict, given that of its test on coordinates.
    #[inline(always)]
    pub(super) fn conclude(&self, verdict: Verdict, shapes: Both<Value<'_>>) -> Verdict {
        if self.is_test_exact {
            return verdict;
        }
        let are_points =
            || shapes.0.iter().all(|it| it.varlena().plain().and_then(shape::point).is_some());
        match (verdict, self.condition.settles) {
            (Verdict::Yes | Verdict::No, _) if self.condition.is_negated => {
                Some(verdict == Verdict::No).into()
            }
            (Verdict::Yes, Settles::MissesAndPoints) if are_points() => verdict,
            (Verdict::Yes, _) => Verdict::Unsure,
            _ => verdict,
        }
    }

    #[inline(always)]
    pub(super) fn distance(&self, pair: Both<Record<'_>>) -> f64 {
        self.inputs[self.distance_side].distance_of(pair.of(self.distance_side)).unwrap_or(f64::NAN)
    }

    /// What a distance on the globe is measured on.
    pub(super) fn surface(&self, pair: Both<Record<'_>>) -> Option<Spheroid> {
        let spheroid = self.inputs[Side::Build].spheroid(Layout::srid(pair[Side::Build]))?;
        Some(if self.condition.use_spheroid? { spheroid } else { spheroid.sphere() })
    }
}
