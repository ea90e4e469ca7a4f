//! Comparing expressions, and replacing their parts.

use std::ffi::c_void;

use pgrx::pg_sys::{self, Node};

use super::expr::Expr;
use super::{guard, version};

type Replace<'a> = &'a mut dyn FnMut(Expr) -> Option<Expr>;

impl Expr {
    pub fn is_same_as(self, other: Self) -> bool {
        // SAFETY: both are nodes.
        unsafe { pg_sys::equal(self.as_ptr().cast(), other.as_ptr().cast()) }
    }

    /// A Var of this expression's type, for the column at `index`, from 0, of a relation.
    pub fn as_column(self, relation: i32, index: usize) -> Self {
        let node = self.as_ptr();
        // SAFETY: the handle is an expression.
        unsafe {
            let (typmod, collation) = (pg_sys::exprTypmod(node), pg_sys::exprCollation(node));
            let number = index as pg_sys::AttrNumber + 1;
            Self::new(pg_sys::makeVar(relation, number, self.type_oid(), typmod, collation, 0))
        }
    }

    /// A copy in which the outermost parts that `replace` has an answer for are replaced.
    /// It is shown every node, lists too, but nothing inside a subquery.
    pub fn rewritten(self, mut replace: Replace<'_>) -> Self {
        // SAFETY: the context is what `visit` expects.
        unsafe { Self::new(visit(self.as_ptr(), (&raw mut replace).cast())) }
    }
}

/// # Safety
/// `node` must be null or a part of an expression, and `context` must point to a `Replace`.
unsafe fn visit(node: *mut Node, context: *mut c_void) -> *mut Node {
    unsafe extern "C-unwind" fn mutator(node: *mut Node, context: *mut c_void) -> *mut Node {
        // SAFETY: the server passes a part of the node, and our own context.
        guard::callback(|| unsafe { visit(node, context) })
    }
    if node.is_null() {
        return node;
    }
    // SAFETY: as the caller promised.
    unsafe {
        if let Some(replacement) = (*context.cast::<Replace<'_>>())(Expr::new(node)) {
            return replacement.as_ptr();
        }
        // EXPLAIN reads a subplan's arguments from the copy, and must find them in the plan.
        if (*node).type_ == pg_sys::NodeTag::T_SubPlan {
            return node;
        }
        version::mutate_children(node, mutator, context)
    }
}
