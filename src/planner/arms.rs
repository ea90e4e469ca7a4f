//! An OR of spatial conditions, as one join or one lookup for each arm.
//!
//! They run one after another under an Append. Each leaves out the pairs that an earlier arm has
//! returned, so that every pair comes once.

use super::estimate::spatial_parts;
use crate::pg::expr::Expr;
use crate::pg::plan::Clause;
use crate::shapes::SpatialClause;
use crate::spec::PairSpec;

/// The first OR whose arms each have a spatial condition, and the other clauses.
pub fn split<'p>(clauses: &[Clause<'p>]) -> Option<(Clause<'p>, Vec<Clause<'p>>)> {
    let or = clauses.iter().copied().find(|&clause| spatial_parts(clause).len() > 1)?;
    Some((or, clauses.iter().copied().filter(|&it| it != or).collect()))
}

/// The conditions of each arm, and those that leave out the earlier arms.
pub fn with_exclusions(or: Clause<'_>) -> Vec<(Vec<Clause<'_>>, Vec<Expr<'_>>)> {
    let earlier: Vec<_> = or.expr().arms().into_iter().map(Expr::is_not_true).collect();
    or.arms().into_iter().enumerate().map(|(at, arm)| (arm, earlier[..at].to_vec())).collect()
}

/// Exclusions are dear, and so come last. But stock does not reach an arm if an earlier one holds,
/// so they go before a condition that could fail.
pub fn excluding<'p>(mut spec: PairSpec<'p>, exclusions: &[Expr<'p>]) -> PairSpec<'p> {
    let could_fail =
        |it: &Expr<'p>| !it.is_plain_arithmetic() && SpatialClause::recognize(*it).is_none();
    let first =
        [&mut spec.early, &mut spec.before].into_iter().find(|it| it.iter().any(could_fail));
    let list = first.unwrap_or(&mut spec.after);
    let at = list.iter().position(could_fail).unwrap_or(list.len());
    list.splice(at..at, exclusions.iter().copied());
    spec
}
