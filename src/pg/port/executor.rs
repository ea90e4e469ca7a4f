//! From `executor.h`, `tuptable.h` and `execScan.c`: running plan nodes and expressions.

use pgrx::pg_sys::{self, Datum, ExprContext, ExprState, TupleTableSlot};

use crate::pg::context::MemoryContext;
use crate::pg::guard;

pub const EMPTY: u16 = pg_sys::TTS_FLAG_EMPTY as u16;

/// # Safety
/// The pointer must be null or a slot.
#[inline(always)]
pub unsafe fn TupIsNull(slot: *mut TupleTableSlot) -> bool {
    // SAFETY: as the caller promised.
    slot.is_null() || unsafe { (*slot).tts_flags } & EMPTY != 0
}

/// # Safety
/// The slot must hold a row, and the caller must be within `guard::call`.
pub unsafe fn slot_getallattrs(slot: *mut TupleTableSlot) {
    unsafe extern "C-unwind" {
        fn slot_getsomeattrs_int(slot: *mut TupleTableSlot, count: i32);
    }
    // SAFETY: as the caller promised.
    unsafe {
        let count = (*(*slot).tts_tupleDescriptor).natts;
        if i32::from((*slot).tts_nvalid) < count {
            slot_getsomeattrs_int(slot, count);
        }
    }
}

/// It does `ResetExprContext` first.
///
/// # Safety
/// The expression's columns must be filled, and no earlier result may be used again.
pub unsafe fn ExecEvalExprSwitchContext(
    state: *mut ExprState,
    context: *mut ExprContext,
) -> Option<Datum> {
    let mut is_null = false;
    // SAFETY: as the caller promised.
    let value = unsafe {
        let memory = MemoryContext::new((*context).ecxt_per_tuple_memory);
        memory.reset();
        memory.run(|| guard::call(|| Some((*state).evalfunc?(state, context, &raw mut is_null))))
    };
    value.filter(|_| !is_null)
}

/// For a scan's filter.
///
/// # Safety
/// The scan must have a filter and a row in its scan tuple, and the caller be within `guard::call`.
#[inline(always)]
pub unsafe fn ExecQual(scan: *mut pg_sys::ScanState) -> bool {
    unsafe extern "C-unwind" {
        fn MemoryContextReset(context: pg_sys::MemoryContext);
    }
    // SAFETY: as the caller promised. After an error, the abort sets the current memory context.
    unsafe {
        let (node, context, mut is_null) = (&(*scan).ps, (*scan).ps.ps_ExprContext, false);
        let (outer, memory) = (pg_sys::CurrentMemoryContext, (*context).ecxt_per_tuple_memory);
        MemoryContextReset(memory);
        ((*context).ecxt_scantuple, pg_sys::CurrentMemoryContext) =
            ((*scan).ss_ScanTupleSlot, memory);
        let result = (*node.qual).evalfunc.map(|it| it(node.qual, context, &raw mut is_null));
        pg_sys::CurrentMemoryContext = outer;
        result.is_some_and(|it| it.value() != 0)
    }
}

/// What `ExecScan` does with a row in its scan tuple.
///
/// # Safety
/// The scan must be running, and its scan tuple must hold a row.
pub unsafe fn ExecScan_row(scan: *mut pg_sys::ScanState) -> Option<*mut TupleTableSlot> {
    // SAFETY: as the caller promised.
    unsafe { ExecScan_filter(scan).then(|| ExecProject(scan))? }
}

/// Its first half, which also counts the rows that fail.
///
/// # Safety
/// As for `ExecScan_row`.
#[inline(always)]
pub unsafe fn ExecScan_filter(scan: *mut pg_sys::ScanState) -> bool {
    // SAFETY: as the caller promised.
    unsafe {
        let node = &(*scan).ps;
        let passes = node.qual.is_null() || guard::call(|| ExecQual(scan));
        if let Some(counts) = node.instrument.as_mut().filter(|_| !passes) {
            counts.nfiltered1 += 1.0;
        }
        passes
    }
}

/// Its second half.
///
/// # Safety
/// As for `ExecScan_row`.
pub unsafe fn ExecProject(scan: *mut pg_sys::ScanState) -> Option<*mut TupleTableSlot> {
    // SAFETY: the result slot is the node's own, and virtual.
    unsafe {
        let (node, context) = (&(*scan).ps, (*scan).ps.ps_ExprContext);
        (*context).ecxt_scantuple = (*scan).ss_ScanTupleSlot;
        if node.ps_ProjInfo.is_null() {
            return Some((*scan).ss_ScanTupleSlot);
        }
        let state = &raw mut (*node.ps_ProjInfo).pi_state;
        let result = (*state).resultslot;
        (*(*result).tts_ops).clear?(result);
        ExecEvalExprSwitchContext(state, context);
        (*result).tts_flags &= !EMPTY;
        (*result).tts_nvalid = (*(*result).tts_tupleDescriptor).natts as i16;
        Some(result)
    }
}
