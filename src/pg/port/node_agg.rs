//! From `nodeAgg.c`: starting and advancing the transition states of one group.

use pgrx::pg_sys::{self, AggState, AggStatePerGroupData, AggStatePerTransData, TupleTableSlot};

use crate::pg::guard;

unsafe extern "C-unwind" {
    fn datumCopy(value: pg_sys::Datum, by_value: bool, length: i32) -> pg_sys::Datum;
    fn MemoryContextReset(context: pg_sys::MemoryContext);
}

/// For an aggregate without `ORDER BY` or `DISTINCT`. The state lies in the current memory context.
///
/// # Safety
/// The transition must be that of a started Agg.
pub unsafe fn initialize_aggregate(transition: &AggStatePerTransData) -> AggStatePerGroupData {
    let AggStatePerTransData { initValue, initValueIsNull, transtypeByVal, transtypeLen, .. } =
        *transition;
    // SAFETY: as the caller promised.
    let copy =
        || unsafe { guard::call(|| datumCopy(initValue, transtypeByVal, transtypeLen.into())) };
    AggStatePerGroupData {
        transValue: if initValueIsNull { initValue } else { copy() },
        transValueIsNull: initValueIsNull,
        noTransValue: initValueIsNull,
    }
}

/// With what its callers do before and after it.
///
/// # Safety
/// The Agg must be started, and have been shown the states of the row's group.
#[inline(always)]
pub unsafe fn advance_aggregates(state: *mut AggState, row: *mut TupleTableSlot) {
    // SAFETY: as the caller promised. After an error, the abort sets the current memory context.
    unsafe {
        let (context, transitions, mut is_null) =
            ((*state).tmpcontext, (*(*state).phase).evaltrans, false);
        let (outer, memory) = (pg_sys::CurrentMemoryContext, (*context).ecxt_per_tuple_memory);
        ((*context).ecxt_outertuple, pg_sys::CurrentMemoryContext) = (row, memory);
        guard::call(|| {
            (*transitions).evalfunc.map(|it| it(transitions, context, &raw mut is_null));
            pg_sys::CurrentMemoryContext = outer;
            if !(*memory).isReset || !(*memory).firstchild.is_null() {
                MemoryContextReset(memory);
            }
        });
    }
}
