//! A condition, with what the planner knows of it.

use pgrx::pg_sys;

use super::handles::{Clause, Planner, Rel, Relids};
use crate::pg::expr::Expr;
use crate::pg::node::Handle;

impl<'p> Clause<'p> {
    pub fn expr(self) -> Expr<'p> {
        // SAFETY: a clause wraps an expression.
        unsafe { Expr::new(self.clause) }
    }

    /// `RINFO_IS_PUSHED_DOWN`: at an outer join, the clause filters the result and is not part of ON.
    pub fn is_pushed_down_to(self, join: Rel<'p>) -> bool {
        self.is_pushed_down || !Relids::new(self.required_relids).is_within(join.relids())
    }

    /// The arms of an OR, each as the conditions that it ANDs. Any other clause is its own one arm.
    pub fn arms(self) -> Vec<Vec<Self>> {
        // SAFETY: `orclause` is null, or an OR of clauses and of ANDs of clauses.
        unsafe {
            let Some(or) = Handle::<pg_sys::BoolExpr>::maybe(self.orclause) else {
                return vec![vec![self]];
            };
            let conditions =
                |arm: Expr<'p>| match arm.cast::<pg_sys::BoolExpr>(pg_sys::NodeTag::T_BoolExpr) {
                    Some(and) => Self::all_in(and.args),
                    None => vec![Self::new(arm.as_ptr())],
                };
            Expr::all_in(or.args).into_iter().map(conditions).collect()
        }
    }

    pub fn required_relids(self) -> Relids<'p> {
        Relids::new(self.required_relids)
    }

    /// Whether it may see the relation's rows before their security conditions have.
    pub fn may_precede_security(self, rel: Rel<'p>) -> bool {
        // SAFETY: both are the planner's.
        unsafe { pg_sys::restriction_is_securely_promotable(self.as_ptr(), rel.as_ptr()) }
    }

    /// The share of all pairs of rows of `outer` and `inner` that pass.
    pub fn selectivity(self, planner: Planner<'p>, outer: Rel<'p>, inner: Rel<'p>) -> f64 {
        planner.join_selectivity(self.as_ptr().cast(), outer.relids(), inner.relids())
    }
}
