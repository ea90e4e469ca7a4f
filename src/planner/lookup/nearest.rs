//! Recognising a subquery that wants the rows of one table that are nearest to a parameter.
//!
//! Once the table is loaded, the lookup returns rows by distance. In the place of an ordered index
//! scan it goes on for as long as it is asked. Under a sort or `min`, it stops after the rows that
//! the query could keep, and leaves the rest of the plan as it is.

use super::conditions::Conditions;
use crate::pg::expr::Expr;
use crate::pg::plan::{Path, Planner, Rel};
use crate::shapes::{Measure, is_safe_operand};
use crate::spec::{Bound, NearestSpec};

#[derive(Clone, Copy)]
pub struct Order<'p> {
    measure: Measure<'p>,
    /// It is None unless the query certainly keeps no more than so many of the nearest rows.
    pub rows_wanted: Option<u64>,
}

impl<'p> Order<'p> {
    pub fn of(planner: Planner<'p>, rel: Rel<'p>) -> Option<Self> {
        let query = planner.query();
        let absent = [query.groupClause, query.groupingSets, query.distinctClause, query.rowMarks];
        if absent.iter().any(|it| !it.is_null())
            || query.hasWindowFuncs
            || query.hasTargetSRFs
            || !planner.is_only(rel)
        {
            return None;
        }
        let (distance, rows_wanted) = if query.hasAggs {
            (planner.only_minimum()?, Some(1))
        } else {
            let [limit, offset] = planner.limits();
            let count = |it: Expr<'p>| u64::try_from(it.as_i64()?).ok();
            let rows = count(limit?)
                .zip(offset.map_or(Some(0), count))
                .map(|(limit, offset)| limit + offset);
            (planner.first_sort_key().filter(|it| it.is_ascending_float8())?.expr, rows)
        };
        let measure = Measure::recognize(planner.translated(distance, rel))?;
        let is_repeatable = !distance.has_subplans() && !planner.has_volatile_outputs();
        is_repeatable.then_some(Self { measure, rows_wanted })
    }

    pub fn can_serve(&self, scan: Path<'p>) -> bool {
        if scan.is_ordered() { scan.is_ordered_by_distance() } else { self.rows_wanted.is_some() }
    }

    pub fn spec(&self, conditions: &Conditions<'p>) -> Option<NearestSpec<'p>> {
        let (measure, mut filters) = (self.measure, conditions.tested_exprs());
        let first = conditions.first_side(measure.args)?;
        // We compute the shapes for every row, so no condition may be there to guard them.
        if !filters.is_empty() && !measure.args.into_iter().all(is_safe_operand) {
            return None;
        }
        let bound = Bound::take_from(&mut filters, &measure, |it| conditions.reads_table(it));
        Some(NearestSpec {
            bound,
            filters,
            keys: conditions.keys(),
            ..NearestSpec::new(measure, first)
        })
    }
}
