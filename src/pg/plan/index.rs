//! What the planner knows of an index.

use pgrx::pg_sys::{self, Oid};

use super::handles::Index;
use crate::pg::expr::Expr;

impl Index<'_> {
    /// Whether it is a real GiST on `key`, with every row that the query needs.
    pub fn is_gist_on(self, key: Expr<'_>) -> bool {
        self.relam == pg_sys::GIST_AM_OID
            && !self.hypothetical
            && (self.indpred.is_null() || self.predOK)
            // SAFETY: both are the planner's, and an index has a first column.
            && unsafe { pg_sys::match_index_to_operand(key.as_ptr(), 0, self.as_ptr()) }
    }

    /// Whether `key` is one of its columns, and so has been computed for every row of the table.
    pub fn holds_for_all_rows(self, key: Expr<'_>) -> bool {
        // SAFETY: both are the planner's, and the index has so many columns.
        let is_column =
            |column| unsafe { pg_sys::match_index_to_operand(key.as_ptr(), column, self.as_ptr()) };
        !self.hypothetical && self.indpred.is_null() && (0..self.nkeycolumns).any(is_column)
    }

    /// The input type and the `consistent` function of a GiST's first column.
    pub fn operator_class(self) -> (Oid, Oid) {
        let number = pg_sys::GIST_CONSISTENT_PROC as i16;
        // SAFETY: the arrays have an element for each key column.
        unsafe {
            let input = *self.opcintype;
            (input, pg_sys::get_opfamily_proc(*self.opfamily, input, input, number))
        }
    }
}
