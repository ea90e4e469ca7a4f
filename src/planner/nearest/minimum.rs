//! Recognising `min(ST_Distance(a, b))` over a join, for which each row needs only its nearest partner.

use engine::Side;
use pgrx::pg_sys::JoinType;

use super::lateral::Lateral;
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, JoinSite, Planner};
use crate::planner::join::in_stock_order;
use crate::planner::keys;
use crate::shapes::{Measure, SpatialClause, is_harmless};
use crate::spec::NearestSpec;

/// The distance whose minimum is the query's only aggregate.
pub fn least_distance(planner: Planner<'_>) -> Option<Measure<'_>> {
    let distance = planner
        .only_minimum()
        .filter(|it| !it.has_subplans() && !planner.has_volatile_outputs())?;
    Measure::recognize(distance)
}

/// The join as a search among the rows of its right side, if the query reads nothing else of those.
pub fn minimum<'p>(site: &JoinSite<'p>) -> Option<Lateral<'p>> {
    let JoinSite { planner, joined, left, right, .. } = *site;
    let measure =
        least_distance(planner).filter(|_| planner.is_only(joined) && !joined.is_partition())?;
    let side_of = |expr: Expr<'p>| {
        let relids = planner.relids_of(expr);
        let sides = [(Side::Build, right), (Side::Probe, left)];
        sides
            .into_iter()
            .find(|(_, rel)| !relids.is_empty() && relids.is_within(rel.relids()))
            .map(|it| it.0)
    };
    let first =
        side_of(measure.args[0]).filter(|it| side_of(measure.args[1]) == Some(it.other()))?;
    let filters: Vec<_> =
        in_stock_order(planner, &site.clauses).into_iter().map(Clause::expr).collect();
    // A join on a spatial clause is cheap as it is.
    let is_plain = |&it: &Expr<'p>| !it.is_volatile() && SpatialClause::recognize(it).is_none();
    // We compute the shapes for every row, so no condition may be there to guard them.
    let is_unguarded = filters.is_empty() || measure.args.into_iter().all(is_harmless);
    if site.join_type != JoinType::JOIN_INNER
        || planner.groups_by(right)
        || !is_unguarded
        || !filters.iter().all(is_plain)
    {
        return None;
    }
    let spec = NearestSpec {
        limit: Some(planner.int8(1)),
        keys: keys::find(&filters, side_of),
        filters,
        outputs: right.columns(),
        is_subquery: false,
        ..NearestSpec::new(measure, first)
    };
    Some(Lateral { rel: right, table: right, spec, columns: Vec::new() })
}
