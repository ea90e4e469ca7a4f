//! Recognising `min(ST_Distance(a, b))` over a join, for which each row needs only its nearest partner.

use engine::Both;
use pgrx::pg_sys::JoinType;

use super::early::{self, EarlyInputs, RowsReached};
use super::lateral::Lateral;
use super::neighbours::NeighbourSearch;
use super::stock::StockPath;
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, JoinSite, Planner};
use crate::shapes::{DistanceCall, SpatialClause};
use crate::spec::NearestSpec;

/// The distance whose minimum is the query's only aggregate.
pub fn least_distance(planner: Planner<'_>) -> Option<DistanceCall<'_>> {
    let distance = planner
        .only_minimum()
        .filter(|it| !it.has_subplans() && !planner.has_volatile_outputs())?;
    DistanceCall::recognize(distance)
}

/// The join as a search among the rows of either side, if the query reads nothing else of those.
pub fn minimum<'p>(site: &JoinSite<'p>, stock: Option<&StockPath<'p>>) -> Option<Lateral<'p>> {
    least_distance(site.planner)?;
    let reversed =
        JoinSite { left: site.right, right: site.left, clauses: site.clauses.clone(), ..*site };
    among_right(site, stock).or_else(|| among_right(&reversed, stock))
}

fn among_right<'p>(site: &JoinSite<'p>, stock: Option<&StockPath<'p>>) -> Option<Lateral<'p>> {
    let JoinSite { planner, joined, left, right, .. } = *site;
    let measure =
        least_distance(planner).filter(|_| planner.is_only(joined) && !joined.is_partition())?;
    let filters: Vec<_> =
        early::by_cost(planner, &site.clauses).into_iter().map(Clause::expr).collect();
    // A join on a spatial clause is cheap as it is.
    let is_plain = |&it: &Expr<'p>| !it.is_volatile() && SpatialClause::recognize(it).is_none();
    if site.join_type != JoinType::JOIN_INNER
        || planner.groups_by(right)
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
        outputs: right.columns(),
        is_subquery: false,
        ..search.spec(planner)?
    };
    Some(Lateral { rel: right, table: right, spec, columns: Vec::new() })
}
