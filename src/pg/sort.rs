//! Comparing values as ORDER BY does.

use std::cmp::Ordering;

use pgrx::pg_sys::{self, Datum};

use super::expr::Expr;
use super::guard;

pub struct SortOrder(*mut pg_sys::SortSupportData);

impl SortOrder {
    /// It lives as long as the current memory context.
    ///
    /// # Safety
    /// `clause` must be the `SortGroupClause` of `key`.
    pub unsafe fn new(key: Expr, clause: Expr) -> Self {
        // SAFETY: as the caller promised. A sort support starts as zeroes.
        unsafe {
            let clause = &*clause.as_ptr().cast::<pg_sys::SortGroupClause>();
            let support: *mut pg_sys::SortSupportData =
                pg_sys::palloc0(size_of::<pg_sys::SortSupportData>()).cast();
            (*support).ssup_cxt = pg_sys::CurrentMemoryContext;
            (*support).ssup_collation = pg_sys::exprCollation(key.as_ptr());
            (*support).ssup_nulls_first = clause.nulls_first;
            pg_sys::PrepareSortSupportFromOrderingOp(clause.sortop, support);
            Self(support)
        }
    }

    /// `ApplySortComparator`.
    ///
    /// # Safety
    /// The values must be live, and of the key's type.
    pub unsafe fn compare(&self, a: Option<Datum>, b: Option<Datum>) -> Ordering {
        let reversed_if = |is, order: Ordering| if is { order.reverse() } else { order };
        // SAFETY: as the caller promised; the support is prepared.
        unsafe {
            let support = self.0;
            let (Some(a), Some(b)) = (a, b) else {
                return reversed_if((*support).ssup_nulls_first, a.is_none().cmp(&b.is_none()));
            };
            let compare = (*support).comparator.expect("a prepared support compares");
            reversed_if((*support).ssup_reverse, guard::call(|| compare(a, b, support)).cmp(&0))
        }
    }
}
