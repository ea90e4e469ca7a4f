//! An inner join on an OR of spatial conditions, as one join for each arm.
//!
//! The joins run one after another under an Append. Each leaves out the pairs that an earlier arm
//! has returned, so that every pair comes once.

use pgrx::pg_sys::{JoinType, RTEKind};

use super::estimate::spatial_parts;
use super::join::{self, SpatialJoin};
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, JoinSite, Planner, Rel};

/// For each arm, the ways to see its join.
pub fn joins<'p>(site: &JoinSite<'p>) -> Option<Vec<Vec<SpatialJoin<'p>>>> {
    let or = site.clauses.iter().copied().find(|&clause| spatial_parts(clause).len() > 1)?;
    let conditions = site.clauses.iter().map(|it| it.expr());
    if site.join_type != JoinType::JOIN_INNER
        || !conditions.chain(site.joined.columns()).all(is_repeatable)
        || ![site.left, site.right].into_iter().all(|it| can_be_read_again(site.planner, it))
    {
        return None;
    }
    let others: Vec<_> = site.clauses.iter().copied().filter(|&it| it != or).collect();
    let earlier: Vec<_> = or.expr().arms().into_iter().map(Expr::is_not_true).collect();
    let of_arm = |(at, arm): (usize, Vec<Clause<'p>>)| {
        let mut joins =
            join::spatial_joins(&JoinSite { clauses: [&others[..], &arm].concat(), ..*site });
        joins.iter_mut().for_each(|join| join.exclusions = earlier[..at].to_vec());
        joins
    };
    Some(or.arms().into_iter().enumerate().map(of_arm).collect())
}

fn can_be_read_again<'p>(planner: Planner<'p>, rel: Rel<'p>) -> bool {
    let is_stored =
        rel.is_stored_table(planner) || (rel.relid > 0 && rel.rtekind == RTEKind::RTE_CTE);
    let filters = rel.restrictions().into_iter().map(Clause::expr);
    is_stored && filters.chain(rel.columns()).all(is_repeatable)
}

fn is_repeatable(expr: Expr<'_>) -> bool {
    !expr.is_volatile() && !expr.has_subplans()
}
