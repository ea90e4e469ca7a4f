//! Our node's scan tuple, and the expressions that read it.

use std::cell::{Cell, RefCell, RefMut};
use std::marker::PhantomData;

use pgrx::pg_sys::{self, Datum, TupleTableSlot};

use super::layout::{Filled, Layout, ScanTuple, TuplePart};
use super::slot::{self, Columns};
use crate::pg::context::MemoryContext;
use crate::pg::exec::liveness::Liveness;
use crate::pg::guard::server;
use crate::pg::port;
use crate::pg::value::{ExpectedType, Value, ValueType};

/// An expression that is ready to run on the scan tuple. It is only a place in its node's list, so
/// that nothing can point to the server's state once the node has ended.
#[derive(Clone, Copy)]
pub struct ExprState(pub(in crate::pg) usize);

pub(in crate::pg) struct CompiledExpr {
    pub state: *mut pg_sys::ExprState,
    pub result: ValueType,
    /// The values that the caller passes, and the slot that holds them if there are any.
    pub arguments: Vec<ExpectedType>,
    pub slot: *mut TupleTableSlot,
    /// For the operand of an equality: the function that hashes its values, and the collation.
    pub hash: Option<(*mut pg_sys::FmgrInfo, pg_sys::Oid)>,
}

pub struct Scan {
    pub(in crate::pg) node: *mut pg_sys::ScanState,
    pub(in crate::pg) liveness: Liveness,
    /// Whoever has borrowed these may use the scan tuple.
    pub(in crate::pg) exprs: RefCell<Vec<CompiledExpr>>,
    /// The results that have gone straight into the transition states of an aggregate above.
    pub aggregated_rows: Cell<u64>,
}

/// The scan tuple while it holds rows that live for `'a`. All its other columns are null.
pub struct ExprContext<'a> {
    context: *mut pg_sys::ExprContext,
    exprs: RefMut<'a, Vec<CompiledExpr>>,
}

impl Scan {
    #[inline(always)]
    pub fn context<'a>(
        &'a self,
        parts: impl IntoIterator<Item = TuplePart<'a>>,
    ) -> ExprContext<'a> {
        self.filled(|values, nulls| {
            parts.into_iter().for_each(|part| self.put(part, values, nulls))
        })
    }

    /// `layout` must be that of the child whose row this is. A row of another child may stand `beside` it.
    pub fn context_on<'a>(
        &'a self,
        layout: &Layout,
        row: Option<Columns<'a>>,
        beside: Option<TuplePart<'a>>,
    ) -> ExprContext<'a> {
        self.filled(|values, nulls| {
            if let Some(row) = row {
                self.liveness.check_same_node(&layout.node);
                assert!(layout.has_types_of(row));
                values[layout.in_scan.clone()].copy_from_slice(row.values);
                nulls[layout.in_scan.clone()].copy_from_slice(row.nulls);
            }
            beside.into_iter().for_each(|part| self.put(part, values, nulls));
        })
    }

    /// The tuple must not be one that is filled already.
    #[inline(always)]
    pub(in crate::pg) fn context_of<'a>(&'a self, tuple: ScanTuple<'a>) -> ExprContext<'a> {
        match tuple {
            ScanTuple::Pair(parts) => self.context(parts),
            ScanTuple::Many(parts) => self.context(parts.all()),
            ScanTuple::Filled(_) => unreachable!("its columns are in the scan tuple"),
        }
    }

    /// Puts each column of a row into its place. All others are null.
    ///
    /// # Safety
    /// The columns must have the types of those places, and last for `'a`.
    #[inline(always)]
    pub(in crate::pg) unsafe fn fill_places<'a>(
        &self,
        places: &[usize],
        (row, row_nulls): (&[Datum], &[bool]),
    ) -> ScanTuple<'a> {
        self.filled(|values, nulls| {
            for (at, &place) in places.iter().enumerate() {
                (values[place], nulls[place]) = (row[at], row_nulls[at]);
            }
        });
        ScanTuple::Filled(Filled(PhantomData))
    }

    #[inline(always)]
    pub(super) fn column(&self, _: Filled<'_>, at: usize) -> (Datum, bool) {
        // SAFETY: the token shows that the node is running and has filled the slot, which is virtual.
        let (values, nulls) = unsafe { slot::arrays((*self.node).ss_ScanTupleSlot) };
        (values[at], nulls[at])
    }

    #[inline(always)]
    pub(in crate::pg) fn filled(
        &self,
        fill: impl FnOnce(&mut [Datum], &mut [bool]),
    ) -> ExprContext<'_> {
        self.liveness.check();
        let exprs = self.exprs.borrow_mut();
        // SAFETY: a custom scan's slot is virtual, and nobody else has it.
        let (context, (values, nulls)) = unsafe {
            ((*self.node).ps.ps_ExprContext, slot::reclaim((*self.node).ss_ScanTupleSlot))
        };
        nulls.fill(true);
        fill(values, nulls);
        ExprContext { context, exprs }
    }

    #[inline(always)]
    fn put(&self, (layout, record): TuplePart<'_>, values: &mut [Datum], nulls: &mut [bool]) {
        let Some(record) = record else { return };
        self.liveness.check_same_node(&layout.node);
        for (column, at) in layout.in_scan.clone().enumerate() {
            (values[at], nulls[at]) = layout.datum(record, column);
        }
    }
}

impl ExprContext<'_> {
    /// The result lasts until the next evaluation.
    pub fn evaluate<'r>(
        &'r mut self,
        compiled: ExprState,
        arguments: &[Option<Value<'r>>],
    ) -> Option<Value<'r>> {
        let expr = &self.exprs[compiled.0];
        // SAFETY: the node is running. The arguments lie in the context's inner tuple, which a scan
        // has no other use for.
        unsafe {
            if !expr.slot.is_null() {
                let (values, nulls) = slot::arrays(expr.slot);
                for (at, expected) in expr.arguments.iter().enumerate() {
                    let argument = arguments[at].inspect(|it| expected.check(it.kind.oid));
                    (values[at], nulls[at]) =
                        argument.map_or((Datum::null(), true), |it| (it.datum, false));
                }
                (*self.context).ecxt_innertuple = expr.slot;
            }
            Some(Value::new(
                port::ExecEvalExprSwitchContext(expr.state, self.context)?,
                expr.result,
            ))
        }
    }

    /// Gives None for a null. As in a hash join, the user needs no right to call the hash function.
    pub fn hash(&mut self, operand: ExprState) -> Option<u32> {
        let (function, collation) =
            self.exprs[operand.0].hash.expect("it was compiled for hashing");
        let datum = self.evaluate(operand, &[])?.datum;
        // SAFETY: the function lives as long as the node's expressions, and takes the operand's type.
        let hash = unsafe {
            let memory = MemoryContext::new((*self.context).ecxt_per_tuple_memory);
            memory.run(|| server!(FunctionCall1Coll(function, collation, datum)))
        };
        Some(hash.value() as u32)
    }

    /// This is `ExecQual`, so no conditions at all hold.
    pub fn holds(
        &mut self,
        conditions: Option<ExprState>,
        arguments: &[Option<Value<'_>>],
    ) -> bool {
        conditions.is_none_or(|it| self.evaluate(it, arguments).is_some_and(Value::is_true))
    }
}
