//! Deciding for which rows a side's shape and distance may be computed as soon as the row is read.
//!
//! Take `a.id <> b.id AND ST_Intersects(ST_Buffer(a.geom, 1), b.geom)` in a loop over all pairs. Stock
//! buffers a row of `a` if it passes the first condition with any row of `b`. So the executor tries
//! that condition with a *witness*, the first row of `b`. If it holds, stock is sure to compute the
//! shape, and so may we. If not, the row is *deferred*: it becomes a candidate for every row of the
//! other side, and those pairs are tested just as the query is written. Here that befalls one row. At
//! worst it befalls all, and we do what stock's loop does.

use super::infallible::cannot_fail;
use crate::pg::expr::Expr;
use crate::pg::plan::Planner;
use crate::shapes::{SpatialClause, uncast};
use crate::spec::{DeferralSpec, GuardSpec};

/// The pairs on which stock's plan runs its conditions.
#[derive(Clone, Copy, PartialEq)]
pub enum RowsReached {
    /// It loops over all of them.
    EveryPair,
    /// It finds them by a key or an index, or stops at a row's first match.
    SomePairs,
    /// There is no plan to go by: the join is forced, or is one that stock refuses.
    Unknown,
}

/// What a spatial clause, or a distance, needs of one side's rows.
pub struct Operands<'a, 'p> {
    pub shape: Expr<'p>,
    pub distance: Option<Expr<'p>>,
    pub reach: RowsReached,
    /// The conditions that come before the clause, in order.
    pub preceding: &'a [Expr<'p>],
    /// Whether an expression reads nothing but this side.
    pub is_own: &'a dyn Fn(Expr<'p>) -> bool,
    /// Whether stock has computed an expression for every row of this side anyway.
    pub is_computed: &'a dyn Fn(Expr<'p>) -> bool,
}

impl<'p> Operands<'_, 'p> {
    /// Gives None if there is no safe way to compute them.
    pub fn guard(&self, planner: Planner<'p>) -> Option<GuardSpec<'p>> {
        let is_safe = |it: Expr<'p>| cannot_fail(planner, it) || (self.is_computed)(it);
        let fallible: Vec<_> =
            [self.shape].into_iter().chain(self.distance).filter(|&it| !is_safe(it)).collect();
        let is_free_guard = |&it: &Expr<'p>| (self.is_own)(it) && cannot_fail(planner, it);
        let free_guards = self.preceding.iter().copied().filter(is_free_guard).collect();
        if fallible.is_empty() {
            return Some(GuardSpec { conditions: free_guards, deferral: None });
        }

        // An earlier spatial condition on the same shapes computes them before its own test can guard them.
        let computes_all = |condition: &Expr<'p>| {
            let has = |clause: SpatialClause<'p>, wanted| {
                clause.operands().any(|it| it.is_same_as(wanted))
            };
            SpatialClause::recognize(*condition)
                .is_some_and(|it| fallible.iter().all(|&wanted| has(it, wanted)))
        };
        let guarding = self.preceding.split(computes_all).next().unwrap_or_default();
        // A condition of the side's own is a guard as long as no other could keep stock from running it.
        let (mut conditions, mut proof) = (Vec::new(), Vec::new());
        for &condition in guarding {
            let comes_first =
                proof.is_empty() && (self.is_own)(condition) && is_repeatable(condition);
            (if comes_first || is_free_guard(&condition) { &mut conditions } else { &mut proof })
                .push(condition);
        }
        let is_only_cast = fallible == [self.shape] && uncast(self.shape).is_some_and(is_safe);
        // The executor runs a second copy of a deferred row's operands, and of the conditions in a proof.
        let can_defer = fallible.iter().copied().all(is_repeatable);
        let can_prove = proof.is_empty() || (can_defer && proof.iter().copied().all(is_repeatable));
        let (conditions, proof) = match self.reach {
            RowsReached::Unknown => return Some(GuardSpec { conditions, deferral: None }),
            RowsReached::EveryPair if can_prove => (conditions, Some(proof)),
            _ if is_only_cast && can_defer => (free_guards, None),
            _ => return None,
        };
        Some(GuardSpec { conditions, deferral: Some(DeferralSpec { proof, is_only_cast }) })
    }
}

/// Whether an expression may be compiled and run more often than the query says. A volatile one would
/// show it, and two copies of a subplan would miss each other's rescans.
pub fn is_repeatable(expr: Expr<'_>) -> bool {
    !expr.is_volatile() && !expr.has_subplans()
}

impl<'p> GuardSpec<'p> {
    /// Is for a table that is joined with itself, with the same shape on both sides. Stock then computes
    /// a row's shape whichever side of a pair the row is on. So a witness proves it under `a.id < b.id`
    /// just as under `a.id <> b.id`.
    pub fn prove_both_ways(&mut self) {
        let Some(proof) = self.deferral.as_mut().and_then(|it| it.proof.as_mut()) else { return };
        let exchanged = |condition: &Expr<'p>| {
            let &[left, right] = condition.as_call()?.args.as_array()?;
            condition.with_operands_exchanged().filter(|_| left.is_same_but_for_relation(right))
        };
        if let Some(exchanged) = proof.iter().map(exchanged).collect::<Option<Vec<_>>>()
            && !proof.is_empty()
            && self.conditions.is_empty()
        {
            *proof = vec![Expr::any_of(&[Expr::all_of(proof), Expr::all_of(&exchanged)])];
        }
    }
}
