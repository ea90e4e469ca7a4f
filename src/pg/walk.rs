//! Walking expressions, and replacing their parts.
//!
//! The server's walkers recurse through their callback. Ours would add guarded Rust frames to each
//! level, and so run out of stack on an expression that the server itself can plan. Here the server
//! is only ever asked for one level of the tree, and the rest waits on the heap.

use std::ffi::c_void;

use pgrx::pg_sys::{self, Node, NodeTag};

use super::expr::Expr;
use super::{guard, version};

/// Answers for a part of an expression with one of the same type and meaning, or with None.
pub type Replace<'a, 'p> = &'a mut dyn FnMut(Expr<'p>) -> Option<Expr<'p>>;

impl<'p> Expr<'p> {
    /// The expression and all its parts, outermost first. Nothing inside a subquery is among them.
    pub fn parts(self) -> impl Iterator<Item = Self> {
        self.parts_outside(|it| matches!(it.type_, NodeTag::T_SubPlan | NodeTag::T_Query))
    }

    /// The same for a query or an expression, without looking inside the parts that are `opaque`.
    pub fn parts_outside(self, opaque: impl Fn(Self) -> bool) -> impl Iterator<Item = Self> {
        let (mut pending, mut steps) = (vec![self], 0);
        std::iter::from_fn(move || {
            guard::INTERRUPTS.step(&mut steps);
            let part = pending.pop()?;
            if !opaque(part) {
                pending.extend(part.children().into_iter().rev());
            }
            Some(part)
        })
    }

    /// The calls in the expression, outermost first.
    pub fn calls(self) -> impl Iterator<Item = Self> {
        self.parts().filter(|it| matches!(it.type_, NodeTag::T_FuncExpr | NodeTag::T_OpExpr))
    }

    fn children(self) -> Vec<Self> {
        unsafe extern "C-unwind" fn collect(node: *mut Node, found: *mut c_void) -> bool {
            // SAFETY: the server passes null or a part of the node, and our own vector.
            guard::callback(|| unsafe {
                (*found.cast::<Vec<Expr<'_>>>()).extend(Expr::maybe(node))
            });
            false
        }
        let mut found = Vec::new();
        let (node, context) = (self.as_ptr(), (&raw mut found).cast());
        // SAFETY: the tag says which walker takes the node.
        unsafe {
            match self.type_ {
                NodeTag::T_Var | NodeTag::T_Const | NodeTag::T_Param => false,
                NodeTag::T_Query => {
                    pg_sys::query_tree_walker(node.cast(), Some(collect), context, 0)
                }
                _ => pg_sys::expression_tree_walker(node, Some(collect), context),
            }
        };
        found
    }

    /// The expression with the outermost parts replaced that `replace` has an answer for. That is
    /// shown every node, lists too, but nothing inside a subquery. Unchanged parts are not copied.
    pub fn rewritten(self, replace: Replace<'_, 'p>) -> Self {
        self.rewrite(replace, false)
    }

    /// The same, but the parts of each replacement are shown to `replace` in their turn.
    pub fn rewritten_throughout(self, replace: Replace<'_, 'p>) -> Self {
        self.rewrite(replace, true)
    }

    fn rewrite(self, replace: Replace<'_, 'p>, enters_replacements: bool) -> Self {
        let mut steps = 0;
        let mut enter = |part: Self| {
            guard::INTERRUPTS.step(&mut steps);
            let replacement = replace(part);
            let (node, mut old) = (replacement.unwrap_or(part), Vec::new());
            // EXPLAIN reads a subplan's arguments from our expression, and must find them in the plan.
            let is_leaf = matches!(
                node.type_,
                NodeTag::T_Var | NodeTag::T_Const | NodeTag::T_Param | NodeTag::T_SubPlan
            );
            if !is_leaf && (replacement.is_none() || enters_replacements) {
                node.with_children(&mut |child| Some(child).inspect(|&it| old.push(it)));
            }
            (node, old, Vec::new())
        };
        // Each node on the way down, with its old children and as many of the new as are finished.
        let mut open = vec![enter(self)];
        loop {
            let (node, old, new) = open.last().expect("the root is the last to be finished");
            if let Some(&child) = old.get(new.len()) {
                open.push(enter(child));
                continue;
            }
            let mut children = new.iter().copied();
            let finished =
                if old == new { *node } else { node.with_children(&mut |_| children.next()) };
            open.pop();
            match open.last_mut() {
                Some((_, _, siblings)) => siblings.push(finished),
                None => return finished,
            }
        }
    }

    /// A copy of the node itself, whose children are the answers of `replace`.
    fn with_children(self, mut replace: Replace<'_, 'p>) -> Self {
        unsafe extern "C-unwind" fn mutator(node: *mut Node, replace: *mut c_void) -> *mut Node {
            // SAFETY: the server passes null or a part of the node, and our own closure.
            guard::callback(|| unsafe {
                let replaced = Expr::maybe(node).and_then(&mut *replace.cast::<Replace<'_, '_>>());
                replaced.map_or(node, Expr::as_ptr)
            })
        }
        // SAFETY: the context is what `mutator` expects.
        unsafe {
            Self::new(version::mutate_children(self.as_ptr(), mutator, (&raw mut replace).cast()))
        }
    }
}
