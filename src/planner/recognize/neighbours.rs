//! Dividing the conditions of a search for the nearest rows, be it a join or a lookup.

use engine::{Both, Side};

use super::early::{Operands, RowsReached, cannot_fail, is_harmless_condition};
use super::keys;
use crate::pg::expr::Expr;
use crate::pg::plan::Planner;
use crate::shapes::DistanceCall;
use crate::spec::{Bound, NearestSpec};

/// What stock's plan does for each outer row. The table is the build side.
pub struct NeighbourSearch<'a, 'p> {
    pub measure: DistanceCall<'p>,
    /// The conditions on the outer row alone, and then the others, each in stock's order.
    pub outer_filters: Vec<Expr<'p>>,
    pub filters: Vec<Expr<'p>>,
    /// Whether an expression reads each side.
    pub reads: &'a dyn Fn(Expr<'p>) -> Both<bool>,
    pub reach: RowsReached,
    /// Whether an index gives the rows by distance, so that the filters see only the nearest.
    pub is_ordered: bool,
    /// Whether stock computes an expression for every row of its side.
    pub is_computed: &'a dyn Fn(Expr<'p>) -> bool,
    /// Whether the table's rows outlast the outer row for which they were read.
    pub keeps_table: bool,
}

impl<'p> NeighbourSearch<'_, 'p> {
    /// A search for all rows, with no outputs. Gives None if a shape cannot be computed safely.
    pub fn spec(self, planner: Planner<'p>) -> Option<NearestSpec<'p>> {
        let Self {
            measure,
            outer_filters,
            filters,
            reads,
            reach,
            is_ordered,
            is_computed,
            keeps_table,
        } = self;
        let side_of =
            |expr| Side::BOTH.into_iter().find(|&it| reads(expr)[it] && !reads(expr)[it.other()]);
        let first =
            side_of(measure.args[0]).filter(|it| side_of(measure.args[1]) == Some(it.other()))?;
        let keys =
            keys::find(planner, &filters, side_of, is_computed, keeps_table.then_some(Side::Build));

        let radius_in = |filter: Expr<'p>| {
            let radius = measure.bound_in(filter).filter(|_| !filter.has_subplans())?;
            (!reads(radius)[Side::Build] && !radius.is_float4()).then_some(radius)
        };
        let is_safe = |it| cannot_fail(planner, it) || is_computed(it);
        let is_late = |&it: &Expr<'p>| {
            is_ordered && !is_harmless_condition(planner, it) && !radius_in(it).is_some_and(is_safe)
        };
        let (late_filters, mut filters): (Vec<_>, Vec<_>) = filters.into_iter().partition(is_late);
        let at = filters.iter().position(|&it| radius_in(it).is_some()).unwrap_or(filters.len());
        let preceding = [&outer_filters[..], &filters[..at]].concat();
        let bound = filters.get(at).and_then(|&clause| {
            radius_in(clause).map(|radius| Bound { clause, radius, is_lazy: !is_safe(radius) })
        });
        filters.retain(|&it| bound.is_none_or(|bound| bound.clause != it));

        let guard = |side: Side| {
            let operands = Operands {
                shape: measure.args[usize::from(side != first)],
                distance: None,
                reach,
                preceding: &preceding,
                is_own: &|it| !(reads(it)[side.other()] || keeps_table && it.is_mutable()),
                is_computed,
            };
            // A deferred row is a candidate in every search that its keys do not keep it from.
            operands
                .guard(planner)
                .filter(|it| !it.may_defer() || reach == RowsReached::EveryPair || keys.is_some())
        };
        let guards = Both::new(guard(Side::Build)?, guard(Side::Probe)?);
        let (limit, offset, tie_keys, outputs, after) = Default::default();
        Some(NearestSpec {
            measure,
            first,
            limit,
            offset,
            bound,
            outer_filters,
            filters,
            late_filters,
            guards,
            keys,
            tie_keys,
            outputs,
            after,
            is_subquery: true,
        })
    }
}
