//! Making the references to a column agree on the outer joins that may have made it null.
//!
//! From PostgreSQL 16 on, a column of the nullable side carries one such mark below an outer join
//! and in its ON clause, and another above it. `setrefs.c` allows a join node that difference. But
//! a custom scan has one list of columns for all its expressions, and every mark must equal the
//! list's. The marks mean nothing to the executor, so ours all take the form that the parent expects.

use pgrx::pg_sys::{self, List, NodeTag, PlaceHolderVar, Var};

use crate::pg::expr::Expr;
use crate::pg::version;

/// A Var, or an expression that the planner computes at one place and then treats like one.
#[derive(Clone, Copy)]
pub enum Reference {
    Var(*mut Var),
    Placeholder(*mut PlaceHolderVar),
}

impl Reference {
    /// Gives None for any other expression.
    pub fn of(expr: Expr<'_>) -> Option<Self> {
        match expr.type_ {
            NodeTag::T_Var => Some(Self::Var(expr.as_ptr().cast())),
            NodeTag::T_PlaceHolderVar => Some(Self::Placeholder(expr.as_ptr().cast())),
            _ => None,
        }
    }

    /// The nodes themselves, without looking inside placeholders.
    pub fn all_in(exprs: &[Expr<'_>]) -> Vec<Self> {
        // SAFETY: a join's expressions have no aggregates, so the result has only these two kinds.
        unsafe { Self::beneath(Expr::list(exprs).cast()) }
    }

    /// # Safety
    /// `node` must be an expression without aggregates, or a list of such, or of target entries.
    unsafe fn beneath(node: *mut pg_sys::Node) -> Vec<Self> {
        // SAFETY: as the caller promised.
        unsafe {
            let found = pg_sys::pull_var_clause(node, pg_sys::PVC_INCLUDE_PLACEHOLDERS as i32);
            Expr::all_in(found).into_iter().filter_map(Self::of).collect()
        }
    }

    pub fn is_same_column(self, other: Self) -> bool {
        // SAFETY: the nodes are the planner's.
        unsafe {
            match (self, other) {
                (Self::Var(a), Self::Var(b)) => {
                    ((*a).varno, (*a).varattno) == ((*b).varno, (*b).varattno)
                }
                (Self::Placeholder(a), Self::Placeholder(b)) => (*a).phid == (*b).phid,
                _ => false,
            }
        }
    }
}

/// A copy of `exprs` in which each column is marked like the first reference to it in `models`.
///
/// # Safety
/// `exprs` must be a list of a join's expressions or target entries, or of such lists.
pub unsafe fn marked_like(exprs: *mut List, models: &[Reference]) -> *mut List {
    // SAFETY: only the copy is changed, and no model is part of it.
    unsafe {
        let copy = pg_sys::copyObjectImpl(exprs.cast());
        let mut pending = Reference::beneath(copy.cast());
        while let Some(reference) = pending.pop() {
            match (reference, models.iter().find(|model| model.is_same_column(reference))) {
                (Reference::Var(var), Some(&Reference::Var(model))) => {
                    version::copy_var_nulling(&*model, &mut *var);
                }
                (Reference::Placeholder(placeholder), Some(&Reference::Placeholder(model))) => {
                    version::copy_placeholder_nulling(&*model, &mut *placeholder);
                }
                _ => {}
            }
            if let Reference::Placeholder(placeholder) = reference {
                pending.extend(Reference::beneath((*placeholder).phexpr.cast()));
            }
        }
        copy.cast()
    }
}
