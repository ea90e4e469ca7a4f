//! An OR of spatial conditions, as one join or one lookup for each arm.
//!
//! They run one after another under an Append. Each leaves out the pairs that an earlier arm has
//! returned, so that every pair comes once. An arm thus repeats the conditions of all before it, and
//! a plan grows with the square of their number.

use super::early::is_harmless_condition;
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, Planner};
use crate::shapes::SpatialClause;

/// An OR with more arms than this is left to stock.
const MOST_ARMS: usize = 8;

/// All the conditions on the pairs of one arm, in the order in which they must run.
pub struct Arm<'p> {
    /// Those of the arm itself.
    pub own: Vec<Clause<'p>>,
    /// The query's clauses, with the arm's in the place of the OR.
    pub clauses: Vec<Clause<'p>>,
    /// The same, and among them the conditions that leave out the earlier arms.
    pub conditions: Vec<Expr<'p>>,
}

/// The clause if it is spatial, or one spatial condition from each arm if it is an OR of such.
pub fn spatial_parts(clause: Clause<'_>) -> Vec<(Clause<'_>, SpatialClause<'_>)> {
    let spatial = |arm: Vec<_>| {
        arm.into_iter()
            .find_map(|it: Clause<'_>| Some((it, SpatialClause::recognize_driver(it.expr())?)))
    };
    let arms = Some(clause.arms()).filter(|it| it.len() <= MOST_ARMS);
    arms.and_then(|arms| arms.into_iter().map(spatial).collect()).unwrap_or_default()
}

pub fn is_spatial(clause: Clause<'_>) -> bool {
    !spatial_parts(clause).is_empty()
}

/// The spatial clauses whose boxes may find the candidates. `is_join` tells whether a clause has a
/// shape from each side.
pub fn drivers<'p>(
    clauses: &[Clause<'p>],
    is_join: impl Fn(&SpatialClause<'p>) -> bool,
) -> Vec<(Clause<'p>, SpatialClause<'p>)> {
    let prunes = |&clause: &Clause<'p>| {
        let parts = spatial_parts(clause);
        !parts.is_empty()
            && parts.iter().all(|(_, it)| !it.condition.is_last_resort() && is_join(it))
    };
    let has_pruning = clauses.iter().any(prunes);
    let spatial =
        clauses.iter().filter_map(|&it| Some((it, SpatialClause::recognize_driver(it.expr())?)));
    spatial.filter(|(_, it)| !(has_pruning && it.condition.is_last_resort())).collect()
}

/// Splits the first OR whose arms each have a spatial condition. The clauses must be in stock's order.
pub fn split<'p>(planner: Planner<'p>, clauses: &[Clause<'p>]) -> Option<Vec<Arm<'p>>> {
    let at = clauses.iter().position(|&clause| spatial_parts(clause).len() > 1)?;
    let (before, or, after) = (&clauses[..at], clauses[at], &clauses[at + 1..]);
    let exclusions: Vec<_> = or.expr().arms().into_iter().map(Expr::is_not_true).collect();
    let arm = |(number, own): (usize, Vec<Clause<'p>>)| {
        let clauses = [before, &own, after].concat();
        let mut conditions: Vec<_> = clauses.iter().map(|it| it.expr()).collect();
        // Exclusions are dear, and so come last. But stock does not reach an arm if an earlier one
        // holds, so they go before any of its conditions that could fail.
        let could_fail = own.iter().position(|it| !is_harmless_condition(planner, it.expr()));
        let place = could_fail.map_or(conditions.len(), |it| at + it);
        conditions.splice(place..place, exclusions[..number].iter().copied());
        Arm { own, clauses, conditions }
    };
    Some(or.arms().into_iter().enumerate().map(arm).collect())
}
