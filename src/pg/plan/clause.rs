//! A condition, with what the planner knows of it.

use pgrx::pg_sys;

use super::{Clause, Planner, Rel, Relids};
use crate::pg::expr::Expr;

impl Clause {
    pub fn expr(self) -> Expr {
        // SAFETY: a clause wraps an expression.
        unsafe { Expr::new(self.clause) }
    }

    /// `RINFO_IS_PUSHED_DOWN`: at an outer join, the clause filters the result and is not part of ON.
    pub fn is_pushed_down_to(self, join: Rel) -> bool {
        self.is_pushed_down || !Relids(self.required_relids).is_within(join.relids())
    }

    /// Whether it may see the relation's rows before their security conditions have.
    pub fn may_precede_security(self, rel: Rel) -> bool {
        // SAFETY: both are the planner's.
        unsafe { pg_sys::restriction_is_securely_promotable(self.as_ptr(), rel.as_ptr()) }
    }

    /// The two sides of an equality that a hash join can use.
    pub fn hashable_sides(self) -> Option<[Relids; 2]> {
        (self.can_join && self.hashjoinoperator != pg_sys::Oid::INVALID)
            .then(|| [Relids(self.left_relids), Relids(self.right_relids)])
    }

    /// The share of all pairs of rows of `outer` and `inner` that pass.
    pub fn selectivity(self, planner: Planner, outer: Rel, inner: Rel) -> f64 {
        planner.join_selectivity(self.as_ptr().cast(), outer.relids(), inner.relids())
    }
}
