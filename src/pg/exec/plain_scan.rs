//! Passing a child's rows on under a filter, as any scan node would.

use std::marker::PhantomData;
use std::rc::Rc;

use super::child::Child;
use super::layout::{Filled, Tuple};
use super::scan::{Program, Scan};
use super::setup::Setup;
use super::slot;
use crate::pg::expr::Expr;
use crate::pg::value::Passing;

pub struct PlainScan {
    scan: Rc<Scan>,
    child: Rc<Child>,
    filter: Option<Program>,
    last_column: Option<Program>,
}

impl<'p> Setup<'p> {
    /// For the first child. `last_column` follows its columns in the scan tuple, and is passed by value.
    pub fn plain_scan(&self, filter: &[Expr<'p>], last_column: Option<Expr<'p>>) -> PlainScan {
        let last_column = last_column.map(|it| self.compile(it, &[]));
        assert!(last_column.is_none_or(|it| it.result == Passing::ByValue));
        let (scan, child) = (Rc::clone(&self.scan), Rc::clone(&self.children[0]));
        PlainScan { scan, child, filter: self.compile_all(filter, &[]), last_column }
    }
}

impl PlainScan {
    #[inline]
    pub fn next(&mut self) -> Option<Tuple<'_>> {
        while !self.child.with_next(|row| {
            let mut frame = self.scan.filled(|values, nulls| {
                values[..row.values.len()].copy_from_slice(row.values);
                nulls[..row.nulls.len()].copy_from_slice(row.nulls);
            });
            let passes = frame.holds(self.filter, &[]);
            let last = self.last_column.filter(|_| passes).and_then(|it| frame.evaluate(it, &[]));
            if let Some(value) = last {
                // SAFETY: the scan tuple is virtual, and no expression is running.
                let (values, nulls) = unsafe { slot::arrays((*self.scan.node).ss_ScanTupleSlot) };
                (values[row.values.len()], nulls[row.nulls.len()]) = (value.datum, false);
            }
            passes
        })? {}
        Some(Tuple::Filled(Filled(PhantomData)))
    }
}
