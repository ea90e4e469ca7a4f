//! Passing a child's rows on under a filter, as any scan node would.

use std::marker::PhantomData;
use std::rc::Rc;

use super::setup::Setup;
use crate::pg::exec::input::child::Child;
use crate::pg::exec::tuple::layout::{Filled, ScanTuple};
use crate::pg::exec::tuple::scan::{ExprState, Scan};
use crate::pg::exec::tuple::slot;
use crate::pg::expr::Expr;

pub struct PlainScan {
    scan: Rc<Scan>,
    child: Rc<Child>,
    filter: Option<ExprState>,
    last_column: Option<ExprState>,
}

impl<'p> Setup<'p> {
    /// For the first child. `last_column` follows its columns in the scan tuple, and is a `float8`.
    pub fn plain_scan(&self, filter: &[Expr<'p>], last_column: Option<Expr<'p>>) -> PlainScan {
        assert!(last_column.is_none_or(|it| it.type_oid() == pgrx::pg_sys::FLOAT8OID));
        let last_column = last_column.map(|it| self.compile(it, &[]));
        let (scan, child) = (Rc::clone(&self.scan), Rc::clone(&self.children[0]));
        PlainScan { scan, child, filter: self.compile_all(filter, &[]), last_column }
    }
}

impl PlainScan {
    pub fn next(&mut self) -> Option<ScanTuple<'_>> {
        while !self.child.with_next(|row| {
            let mut context = self.scan.filled(|values, nulls| {
                values[..row.values.len()].copy_from_slice(row.values);
                nulls[..row.nulls.len()].copy_from_slice(row.nulls);
            });
            let passes = context.holds(self.filter, &[]);
            let last = self.last_column.filter(|_| passes).and_then(|it| context.evaluate(it, &[]));
            if let Some(value) = last {
                // SAFETY: the scan tuple is virtual, and no expression is running.
                let (values, nulls) = unsafe { slot::arrays((*self.scan.node).ss_ScanTupleSlot) };
                (values[row.values.len()], nulls[row.nulls.len()]) = (value.datum, false);
            }
            passes
        })? {}
        Some(ScanTuple::Filled(Filled(PhantomData)))
    }
}
