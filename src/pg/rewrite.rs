//! Walking expressions, and replacing their parts.

use std::ffi::c_void;

use pgrx::pg_sys::{self, Node};

use super::expr::{Call, Expr};
use super::{guard, version};

type Replace<'a, 'p> = &'a mut dyn FnMut(Expr<'p>) -> Option<Expr<'p>>;

impl<'p> Expr<'p> {
    /// The calls in the expression, outermost first. Subqueries are left out.
    pub fn calls(self) -> Vec<Self> {
        let mut found = Vec::new();
        self.visit(&mut |part| found.extend(part.as_call().map(|_| part)));
        found
    }

    /// Shows `look` every part, outermost first, but nothing inside a subquery.
    pub(super) fn visit(self, look: &mut dyn FnMut(Self)) {
        self.rewritten(&mut |part| {
            look(part);
            None
        });
    }

    /// Whether it raises no error and has no effect, whatever row it is run on. That holds for
    /// leakproof functions, and for a few others that are common in filters.
    pub fn cannot_fail(self) -> bool {
        use pg_sys::*;
        let mut operand_if_safe = |part: Self| {
            // The server's test goes by Vars, and a parameter changes from row to row like one.
            if part.type_ == NodeTag::T_Param {
                return part.has_executor_parameters().then(|| part.as_column(1, 0));
            }
            let Call { function, args } = part.as_call()?;
            let second = args.get(1).and_then(|it| it.as_constant().flatten());
            let is_safe = match function.to_u32() {
                F_INT4MOD | F_INT8MOD | F_INT4DIV | F_INT8DIV => second?.bits() as i32 > 0,
                F_TEXTLIKE | F_TEXTNLIKE | F_TEXTICLIKE | F_TEXTICNLIKE => second.is_some(),
                other => matches!(other, F_LOWER_TEXT | F_UPPER_TEXT),
            };
            args.first().filter(|it| is_safe && it.cannot_fail()).map(|it| it.as_column(1, 0))
        };
        let rest = self.rewritten(&mut operand_if_safe);
        // SAFETY: the handle is an expression.
        !self.is_volatile() && !unsafe { contain_leaked_vars(rest.as_ptr()) }
    }

    pub fn typmod(self) -> i32 {
        // SAFETY: the handle is an expression.
        unsafe { pg_sys::exprTypmod(self.as_ptr()) }
    }

    /// A Var of this expression's type, for the column at `index`, from 0, of a relation.
    pub(super) fn as_column(self, relation: i32, index: usize) -> Self {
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
    pub fn rewritten(self, mut replace: Replace<'_, 'p>) -> Self {
        // SAFETY: the context is what `mutate` expects.
        unsafe { Self::new(mutate(self.as_ptr(), (&raw mut replace).cast())) }
    }
}

/// # Safety
/// `node` must be null or a part of an expression, and `context` must point to a `Replace`.
unsafe fn mutate(node: *mut Node, context: *mut c_void) -> *mut Node {
    unsafe extern "C-unwind" fn mutator(node: *mut Node, context: *mut c_void) -> *mut Node {
        // SAFETY: the server passes a part of the node, and our own context.
        guard::callback(|| unsafe { mutate(node, context) })
    }
    if node.is_null() {
        return node;
    }
    // SAFETY: as the caller promised.
    unsafe {
        if let Some(replacement) = (*context.cast::<Replace<'_, '_>>())(Expr::new(node)) {
            return replacement.as_ptr();
        }
        // EXPLAIN reads a subplan's arguments from the copy, and must find them in the plan.
        if (*node).type_ == pg_sys::NodeTag::T_SubPlan {
            return node;
        }
        version::mutate_children(node, mutator, context)
    }
}
