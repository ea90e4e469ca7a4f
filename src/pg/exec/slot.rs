//! The values in a tuple table slot.

use std::slice;

use pgrx::pg_sys::{self, Datum, TupleTableSlot};

use crate::pg::value::{Passing, Value};

unsafe extern "C-unwind" {
    fn slot_getsomeattrs_int(slot: *mut TupleTableSlot, count: i32);
}

pub(super) const EMPTY: u16 = pg_sys::TTS_FLAG_EMPTY as u16;

/// A row of a child plan.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub(super) values: &'a [Datum],
    pub(super) nulls: &'a [bool],
    pub(super) passings: &'a [Passing],
}

impl<'a> Columns<'a> {
    #[inline(always)]
    pub fn get(self, column: usize) -> Option<Value<'a>> {
        // SAFETY: the slot keeps the values for `'a`, and its descriptor says how they are passed.
        (!self.nulls[column])
            .then(|| unsafe { Value::new(self.values[column], self.passings[column]) })
    }

    #[inline(always)]
    pub fn all(self) -> impl Iterator<Item = Option<Value<'a>>> {
        let columns = self.values.iter().zip(self.nulls).zip(self.passings);
        // SAFETY: as for `get`.
        columns.map(|((&datum, null), &how)| (!null).then(|| unsafe { Value::new(datum, how) }))
    }
}

/// `slot_getallattrs`, and then the values and null flags.
///
/// # Safety
/// The slot must hold a row for `'a`, and the caller must be within `guard::call`.
#[inline]
pub unsafe fn all_columns<'a>(slot: *mut TupleTableSlot) -> (&'a [Datum], &'a [bool]) {
    // SAFETY: as the caller promised.
    unsafe {
        let count = (*(*slot).tts_tupleDescriptor).natts;
        if i32::from((*slot).tts_nvalid) < count {
            slot_getsomeattrs_int(slot, count);
        }
        let (values, nulls) = arrays(slot);
        (values, nulls)
    }
}

/// # Safety
/// Nothing else may use the slot's values and null flags for `'a`.
#[inline(always)]
pub(super) unsafe fn arrays<'a>(slot: *mut TupleTableSlot) -> (&'a mut [Datum], &'a mut [bool]) {
    // SAFETY: the arrays are as long as the descriptor says.
    unsafe {
        let count = (*(*slot).tts_tupleDescriptor).natts as usize;
        (
            slice::from_raw_parts_mut((*slot).tts_values, count),
            slice::from_raw_parts_mut((*slot).tts_isnull, count),
        )
    }
}

/// The same, after taking the slot back from a parent node that has cleared or materialized it.
///
/// # Safety
/// The slot must be virtual, so that its arrays are all there is to it.
#[inline(always)]
pub(super) unsafe fn reclaim<'a>(slot: *mut TupleTableSlot) -> (&'a mut [Datum], &'a mut [bool]) {
    // SAFETY: as the caller promised.
    unsafe {
        if (*slot).tts_flags & (EMPTY | pg_sys::TTS_FLAG_SHOULDFREE as u16) != 0 {
            pg_sys::ExecClearTuple(slot);
            pg_sys::ExecStoreVirtualTuple(slot);
        }
        arrays(slot)
    }
}
