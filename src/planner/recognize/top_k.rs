//! A query that keeps the rows of one side with most matches: `GROUP BY … ORDER BY count(*) DESC LIMIT k`.

use engine::Side;
use engine::join::JoinKind;

use super::early::cannot_fail;
use super::pairs::SpatialJoin;
use crate::pg::expr::Expr;
use crate::pg::plan::Rel;
use crate::shapes::ShapeType;
use crate::spec::TopKSpec;

/// `joined` is the relation that the join makes, all by itself. Gives None unless it may leave out the
/// pairs of all but the largest groups.
pub fn of<'p>(join: &SpatialJoin<'p>, joined: Rel<'p>) -> Option<TopKSpec<'p>> {
    let planner = join.planner;
    let [limit, offset] = planner.limits();
    let limit = limit?.as_i64()?.checked_add(offset.map_or(Some(0), Expr::as_i64)?)?;
    let counts_pairs = planner.first_sort_key()?.is_descending_count()
        && join.kind == JoinKind::Inner
        && join.filters.is_empty()
        && planner.is_only(joined)
        && !joined.is_partition()
        && !join.pairs.other_conditions().into_iter().any(Expr::is_volatile);
    // Fewer keys make larger groups, whose bounds still hold. A shape would take long to hash.
    let keys = planner.keys_of_plain_grouping().filter(|_| counts_pairs)?;
    let of_side = |side: Side| {
        let is_usable = |key: Expr<'p>| {
            !key.vars().is_empty()
                && key
                    .vars()
                    .iter()
                    .all(|var| join.rels[side].columns().iter().any(|it| it.is_same_as(*var)))
                && cannot_fail(planner, key)
                && ShapeType::of(key.type_oid()).is_none()
        };
        (side, Vec::from_iter(keys.iter().copied().filter(|it| is_usable(it.expr()))))
    };
    // One row proves the count of a group only if all its pairs are in that group.
    let (side, usable) = Side::BOTH.map(of_side).into_iter().find(|it| !it.1.is_empty())?;
    let is_own = |key: &Expr<'p>| {
        !key.is_volatile() && planner.relids_of(*key).is_within(join.rels[side].relids())
    };
    let is_one_sided = planner.group_keys().iter().all(is_own);
    let groups = u64::try_from(limit).ok().filter(|&it| it > 0 && is_one_sided)?;
    Some(TopKSpec { groups, side, keys: usable })
}
