//! Recognising a subquery that wants the rows of one table that are nearest to a parameter.
//!
//! Once the table is loaded, the lookup returns rows by distance. In the place of an ordered index
//! scan it goes on for as long as it is asked. Under a sort or `min`, it stops after the rows that
//! the query could keep, and leaves the rest of the plan as it is.

use engine::Both;

use super::neighbours::NeighbourSearch;
use super::scan_conditions::Conditions;
use crate::pg::expr::Expr;
use crate::pg::plan::{Path, Planner, Rel};
use crate::shapes::DistanceCall;
use crate::spec::NearestSpec;

#[derive(Clone, Copy)]
pub struct ScanOrder<'p> {
    pub measure: DistanceCall<'p>,
    /// It is None unless the query certainly keeps no more than so many of the nearest rows.
    pub rows_wanted: Option<u64>,
}

impl<'p> ScanOrder<'p> {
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
        let measure = DistanceCall::recognize(planner.translated(distance, rel))?;
        let is_repeatable = !distance.has_subplans() && !planner.has_volatile_outputs();
        is_repeatable.then_some(Self { measure, rows_wanted })
    }

    /// The node gives its rows by one distance, so it cannot stand for a scan with further sort keys.
    pub fn can_serve(&self, scan: Path<'p>) -> bool {
        match scan.sort_keys() {
            0 => self.rows_wanted.is_some(),
            keys => keys == 1 && scan.is_ordered_by_distance(),
        }
    }

    pub fn spec(
        &self,
        planner: Planner<'p>,
        conditions: &Conditions<'p>,
    ) -> Option<NearestSpec<'p>> {
        let (measure, is_ordered) = (self.measure, conditions.searches.is_by_distance());
        let bound =
            conditions.tested.iter().copied().find(|it| measure.bound_in(it.expr()).is_some());
        // The table's shapes are kept, so they must not depend on any setting.
        if measure.args.into_iter().any(|it| conditions.reads_table(it) && it.is_mutable())
            || (!is_ordered
                && conditions.searches.guards_beyond(planner, bound, &conditions.tested))
        {
            return None;
        }
        let search = NeighbourSearch {
            measure,
            outer_filters: Vec::new(),
            filters: conditions.conditions.clone(),
            reads: &|it| Both::new(conditions.reads_table(it), conditions.is_varying(it)),
            reach: conditions.reach(),
            is_ordered,
            is_computed: &conditions.computed(if is_ordered { &measure.args } else { &[] }),
            keeps_table: true,
        };
        search.spec(planner)
    }
}
