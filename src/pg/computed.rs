//! Values that the node has at hand, standing in for the expressions that would compute them again.
//!
//! They lie in the expression context's inner tuple, which a scan has no other use for.

use pgrx::pg_sys::{self, Datum, TupleTableSlot};

use super::exec::Scan;
use super::expr::Expr;

#[derive(Clone, Copy)]
pub struct Computed(*mut TupleTableSlot);

impl Computed {
    /// A scan may have only one.
    pub fn new(scan: Scan, exprs: &[Expr]) -> Self {
        // SAFETY: the slot belongs to the query, like the scan's context.
        unsafe {
            let columns = pg_sys::ExecTypeFromExprList(Expr::list(exprs));
            let kind = &raw const pg_sys::TTSOpsVirtual;
            let slot = pg_sys::ExecInitExtraTupleSlot((*scan.node).state, columns, kind);
            (*scan.context).ecxt_innertuple = pg_sys::ExecStoreAllNullTuple(slot);
            Self(slot)
        }
    }

    /// `within`, reading from here each of `exprs`, which are the first of those given to `new`.
    pub fn substitute(exprs: &[Expr], within: Expr) -> Expr {
        within.rewritten(&mut |part| {
            let at = exprs.iter().position(|expr| expr.is_same_as(part))?;
            Some(part.as_column(pg_sys::INNER_VAR, at))
        })
    }

    /// # Safety
    /// `value` must have the type of that expression, and live while programs read it.
    #[inline]
    pub unsafe fn set(self, at: usize, value: Option<Datum>) {
        // SAFETY: the arrays are as long as the descriptor says.
        unsafe {
            assert!(at < (*(*self.0).tts_tupleDescriptor).natts as usize);
            *(*self.0).tts_values.add(at) = value.unwrap_or(Datum::null());
            *(*self.0).tts_isnull.add(at) = value.is_none();
        }
    }
}
