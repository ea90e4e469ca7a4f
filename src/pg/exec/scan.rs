//! Our node's slots, and the expressions that read them.

use std::slice;

use pgrx::pg_sys::{self, Datum, PlanState, TupleTableSlot};

use super::EMPTY;
use crate::pg::context::Context;
use crate::pg::expr::Expr;
use crate::pg::{guard, list};

unsafe extern "C-unwind" {
    fn OidFunctionCall2Coll(
        function: pg_sys::Oid,
        collation: pg_sys::Oid,
        a: Datum,
        b: Datum,
    ) -> Datum;
}

/// An expression that is ready to run on the scan tuple.
#[derive(Clone, Copy)]
pub struct Program(*mut pg_sys::ExprState);

/// Our node's scan tuple, which holds both children's columns, and what is computed from it.
#[derive(Clone, Copy)]
pub struct Scan {
    pub(in crate::pg) node: *mut PlanState,
    slot: *mut TupleTableSlot,
    pub(in crate::pg) context: *mut pg_sys::ExprContext,
}

impl Scan {
    /// # Safety
    /// `node` must be a scan that is set up, and outlive the handle. Only a custom scan's tuple may
    /// be filled or reclaimed.
    pub unsafe fn new(node: *mut pg_sys::ScanState) -> Self {
        // SAFETY: such a scan has a slot and an expression context.
        unsafe {
            let (slot, context) = ((*node).ss_ScanTupleSlot, (*node).ps.ps_ExprContext);
            (*context).ecxt_scantuple = slot;
            Self { node: node.cast(), slot, context }
        }
    }

    pub fn compile(self, expr: Expr) -> Program {
        // SAFETY: the expression is from this node's plan.
        Program(unsafe { pg_sys::ExecInitExpr(expr.as_ptr().cast(), self.node) })
    }

    /// None for no conditions at all.
    pub fn compile_all(self, conditions: &[Expr]) -> Option<Program> {
        // SAFETY: the expressions are from this node's plan.
        (!conditions.is_empty())
            .then(|| Program(unsafe { pg_sys::ExecInitQual(Expr::list(conditions), self.node) }))
    }

    /// Takes the slot back from the parent node, which may have cleared or materialized it.
    #[inline]
    pub fn reclaim(self) {
        // SAFETY: the scan slot is virtual, and ours.
        unsafe { reclaim(self.slot) }
    }

    /// Hands `fill` the values and null flags of the scan tuple, from column `first` on.
    #[inline(always)]
    pub fn fill(self, first: usize, fill: impl FnOnce(&mut [Datum], &mut [bool])) {
        // SAFETY: the slot is ours, and nothing else runs meanwhile.
        let (values, nulls) = unsafe { arrays(self.slot) };
        fill(&mut values[first..], &mut nulls[first..]);
    }

    /// Where `evaluate` leaves its results.
    #[inline]
    pub fn row_memory(self) -> Context {
        // SAFETY: the context lives as long as the node.
        unsafe { Context::new((*self.context).ecxt_per_tuple_memory) }
    }

    /// Ends the life of all earlier results.
    #[inline]
    pub fn reset_row_memory(self) {
        // SAFETY: results are datums, and whoever follows one must do so before the next row.
        unsafe { self.row_memory().reset() }
    }

    /// `ExecEvalExprSwitchContext`. The columns that the program reads must be filled.
    #[inline]
    pub fn evaluate(self, program: Program) -> Option<Datum> {
        self.evaluate_in(program, self.row_memory())
    }

    /// The same, for a result that must outlive the row's memory.
    #[inline]
    pub fn evaluate_in(self, Program(state): Program, memory: Context) -> Option<Datum> {
        let mut is_null = false;
        // SAFETY: the program was compiled for this node.
        let value = memory.run(|| unsafe {
            guard::call(|| Some((*state).evalfunc?(state, self.context, &raw mut is_null)))
        });
        value.filter(|_| !is_null)
    }

    /// Calls a function with no memory of its earlier calls.
    ///
    /// # Safety
    /// The arguments must have the function's types.
    pub unsafe fn call_afresh(self, function: pg_sys::Oid, [a, b]: [Datum; 2]) -> Datum {
        self.reset_row_memory();
        self.row_memory().run(|| {
            // SAFETY: as the caller promised.
            unsafe { guard::call(|| OidFunctionCall2Coll(function, pg_sys::Oid::INVALID, a, b)) }
        })
    }

    /// `ExecQual`.
    #[inline]
    pub fn holds(self, conditions: Program) -> bool {
        self.reset_row_memory();
        self.evaluate(conditions).is_some_and(|value| value.value() != 0)
    }

    /// If the result is just some of the scan tuple's columns, with no filter: their numbers from 0.
    pub fn picked_columns(self) -> Option<Vec<usize>> {
        // SAFETY: the node has its plan, whose target list holds entries.
        let targets = unsafe {
            let node = &*self.node;
            (node.qual.is_null() && !node.ps_ProjInfo.is_null()).then_some(())?;
            list::items::<pg_sys::TargetEntry>((*node.plan).targetlist)
                .map(|entry| Expr::new((*entry).expr))
        };
        targets.map(|target| Some(target.as_var()?.varattno as usize - 1)).collect()
    }

    /// Hands `fill` the values and null flags of the result, in the place of a projection.
    #[inline(always)]
    pub fn store_result(self, fill: impl FnOnce(&mut [Datum], &mut [bool])) -> *mut TupleTableSlot {
        // SAFETY: the result slot is virtual, and ours.
        unsafe {
            let slot = (*self.node).ps_ResultTupleSlot;
            reclaim(slot);
            let (values, nulls) = arrays(slot);
            fill(values, nulls);
            slot
        }
    }

    /// Applies the plan's filter and projection to the scan tuple, as `ExecScan` would.
    #[inline]
    pub fn project(self) -> Option<*mut TupleTableSlot> {
        // SAFETY: this is `ExecProject`, on the node's own virtual result slot.
        unsafe {
            let node = &*self.node;
            if !node.qual.is_null() && !self.holds(Program(node.qual)) {
                node.instrument.as_mut().into_iter().for_each(|counts| counts.nfiltered1 += 1.0);
                return None;
            }
            if node.ps_ProjInfo.is_null() {
                return Some(self.slot);
            }
            let state = &raw mut (*node.ps_ProjInfo).pi_state;
            let result = (*state).resultslot;
            (*(*result).tts_ops).clear?(result);
            self.reset_row_memory();
            self.evaluate(Program(state));
            (*result).tts_flags &= !EMPTY;
            (*result).tts_nvalid = (*(*result).tts_tupleDescriptor).natts as i16;
            Some(result)
        }
    }
}

/// # Safety
/// `slot` must be virtual, so that its arrays are all there is to it.
#[inline(always)]
unsafe fn reclaim(slot: *mut TupleTableSlot) {
    // SAFETY: as the caller promised.
    unsafe {
        if (*slot).tts_flags & (EMPTY | pg_sys::TTS_FLAG_SHOULDFREE as u16) != 0 {
            pg_sys::ExecClearTuple(slot);
            pg_sys::ExecStoreVirtualTuple(slot);
        }
    }
}

/// # Safety
/// Nothing else may use the slot's values and null flags for `'a`.
#[inline(always)]
unsafe fn arrays<'a>(slot: *mut TupleTableSlot) -> (&'a mut [Datum], &'a mut [bool]) {
    // SAFETY: the arrays are as long as the descriptor says.
    unsafe {
        let count = (*(*slot).tts_tupleDescriptor).natts as usize;
        (
            slice::from_raw_parts_mut((*slot).tts_values, count),
            slice::from_raw_parts_mut((*slot).tts_isnull, count),
        )
    }
}
