//! Recognising a query that needs only the nearest partner of each row, although it joins all pairs.
//!
//! That is so for `min(ST_Distance(a, b))`, and for `DISTINCT ON (a.id) ... ORDER BY a.id, a <-> b`. The
//! aggregate or the `Unique` above stays, and gives the same result from fewer rows.

use engine::Both;
use pgrx::pg_sys::JoinType;

use super::early::{self, EarlyInputs, RowsReached};
use super::lateral::Lateral;
use super::neighbours::NeighbourSearch;
use super::stock::StockPath;
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, JoinSite, Planner};
use crate::pg::sort::SortKey;
use crate::shapes::{DistanceCall, SpatialClause};
use crate::spec::NearestSpec;

/// What the query does with the distances of its pairs.
pub struct LeastDistance<'p> {
    measure: DistanceCall<'p>,
    /// The keys of `DISTINCT ON`, and those of ORDER BY after the distance. An aggregate has neither.
    distinct_on: Option<(Vec<SortKey<'p>>, Vec<SortKey<'p>>)>,
}

pub fn least_distance(planner: Planner<'_>) -> Option<LeastDistance<'_>> {
    let by_order = || {
        let (count, keys) = (planner.distinct_on_keys()?, planner.sort_keys());
        let (distance, ties) =
            keys[count..].split_first().filter(|it| it.0.is_ascending_float8())?;
        let are_plain = ties.iter().all(|it| !it.expr.has_subplans());
        are_plain.then(|| (distance.expr, Some((keys[..count].into(), ties.into()))))
    };
    let (distance, distinct_on) = planner.only_minimum().map(|it| (it, None)).or_else(by_order)?;
    let measure = DistanceCall::recognize(distance)?;
    (!distance.has_subplans() && !planner.has_volatile_outputs())
        .then_some(LeastDistance { measure, distinct_on })
}

/// The join as a search among the rows of either side, if the query does not group by those.
pub fn minimum<'p>(site: &JoinSite<'p>, stock: Option<&StockPath<'p>>) -> Option<Lateral<'p>> {
    least_distance(site.planner)?;
    let reversed =
        JoinSite { left: site.right, right: site.left, clauses: site.clauses.clone(), ..*site };
    among_right(site, stock).or_else(|| among_right(&reversed, stock))
}

fn among_right<'p>(site: &JoinSite<'p>, stock: Option<&StockPath<'p>>) -> Option<Lateral<'p>> {
    let JoinSite { planner, joined, left, right, .. } = *site;
    let LeastDistance { measure, distinct_on } =
        least_distance(planner).filter(|_| planner.is_only(joined) && !joined.is_partition())?;
    let is_of_right = |it: &SortKey<'p>| planner.relids_of(it.expr).overlaps(right.relids());
    let groups_by_right = distinct_on
        .as_ref()
        .map_or_else(|| planner.groups_by(right), |(keys, _)| keys.iter().any(is_of_right));
    let filters: Vec<_> =
        early::by_cost(planner, &site.clauses).into_iter().map(Clause::expr).collect();
    // A join on a spatial clause is cheap as it is.
    let is_plain = |&it: &Expr<'p>| !it.is_volatile() && SpatialClause::recognize(it).is_none();
    if site.join_type != JoinType::JOIN_INNER
        || groups_by_right
        || !filters.iter().all(is_plain)
        || stock.is_some_and(|it| !it.is_quadratic())
    {
        return None;
    }
    let inputs =
        stock.map_or(Some(EarlyInputs::as_they_are(site)), |it| EarlyInputs::of(site, it))?;
    let search = NeighbourSearch {
        measure,
        outer_filters: Vec::new(),
        filters,
        reads: &|it| Both::new(right, left).map(|rel| planner.relids_of(it).overlaps(rel.relids())),
        reach: inputs
            .rels
            .map(|it| inputs.reach(it))
            .into_iter()
            .find(|&it| it != RowsReached::EveryPair)
            .unwrap_or(RowsReached::EveryPair),
        is_ordered: false,
        is_computed: &inputs.computed(planner, &[]),
        keeps_table: false,
    };
    let spec = NearestSpec {
        limit: Some(planner.constant(1_i64)),
        tie_keys: distinct_on.unwrap_or_default().1,
        outputs: right.columns(),
        is_subquery: false,
        ..search.spec(planner)?
    };
    Some(Lateral { rel: right, table: right, spec, columns: Vec::new() })
}
