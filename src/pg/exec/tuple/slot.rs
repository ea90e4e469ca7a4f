//! The values in a tuple table slot.

use std::slice;

use pgrx::pg_sys::{self, Datum, TupleTableSlot};

use crate::pg::port::{self, EMPTY};
use crate::pg::value::{Value, ValueType};

/// A row of a child plan.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub(in crate::pg) values: &'a [Datum],
    pub(in crate::pg) nulls: &'a [bool],
    pub(in crate::pg) types: &'a [ValueType],
    /// Its place in the order of a child whose rows are numbered.
    pub(in crate::pg) number: u64,
}

impl<'a> Columns<'a> {
    #[inline(always)]
    pub fn get(self, column: usize) -> Option<Value<'a>> {
        // SAFETY: the slot keeps the values for `'a`, and its descriptor has their types.
        (!self.nulls[column])
            .then(|| unsafe { Value::new(self.values[column], self.types[column]) })
    }

    #[inline(always)]
    pub fn all(self) -> impl Iterator<Item = Option<Value<'a>>> {
        let columns = self.values.iter().zip(self.nulls).zip(self.types);
        // SAFETY: as for `get`.
        columns.map(|((&datum, null), &how)| (!null).then(|| unsafe { Value::new(datum, how) }))
    }
}

/// The values and null flags of a row that has been projected, and so needs no deforming.
///
/// # Safety
/// The slot must hold a row for `'a`.
#[inline(always)]
pub(in crate::pg) unsafe fn virtual_columns<'a>(
    slot: *mut TupleTableSlot,
) -> (&'a [Datum], &'a [bool]) {
    // SAFETY: as the caller promised.
    unsafe {
        let (values, nulls) = arrays(slot);
        assert!((*slot).tts_nvalid as usize == values.len());
        (values, nulls)
    }
}

/// `ExecClearTuple`, a copy of the arrays, and `ExecStoreVirtualTuple`.
///
/// # Safety
/// The slot must be virtual, and have as many columns. The caller must be within `guard::call`.
pub(in crate::pg) unsafe fn store_virtual(
    slot: *mut TupleTableSlot,
    (values, nulls): (&[Datum], &[bool]),
) {
    // SAFETY: as the caller promised.
    unsafe {
        (*(*slot).tts_ops).clear.inspect(|clear| clear(slot));
        (*slot).tts_values.copy_from_nonoverlapping(values.as_ptr(), values.len());
        (*slot).tts_isnull.copy_from_nonoverlapping(nulls.as_ptr(), nulls.len());
        ((*slot).tts_flags, (*slot).tts_nvalid) = ((*slot).tts_flags & !EMPTY, values.len() as i16);
    }
}

/// `slot_getallattrs`, and then the values and null flags.
///
/// # Safety
/// The slot must hold a row for `'a`, and the caller must be within `guard::call`.
pub unsafe fn all_columns<'a>(slot: *mut TupleTableSlot) -> (&'a [Datum], &'a [bool]) {
    // SAFETY: as the caller promised.
    unsafe {
        port::slot_getallattrs(slot);
        let (values, nulls) = arrays(slot);
        (values, nulls)
    }
}

/// # Safety
/// Nothing else may use the slot's values and null flags for `'a`.
#[inline(always)]
pub(in crate::pg) unsafe fn arrays<'a>(
    slot: *mut TupleTableSlot,
) -> (&'a mut [Datum], &'a mut [bool]) {
    // SAFETY: the arrays are as long as the descriptor says.
    unsafe {
        let count = (*(*slot).tts_tupleDescriptor).natts as usize;
        let values = slice::from_raw_parts_mut((*slot).tts_values, count);
        (values, slice::from_raw_parts_mut((*slot).tts_isnull, count))
    }
}

/// The same, after taking the slot back from a parent node that has cleared or materialized it.
///
/// # Safety
/// The slot must be virtual, so that its arrays are all there is to it.
#[inline(always)]
pub(in crate::pg) unsafe fn reclaim<'a>(
    slot: *mut TupleTableSlot,
) -> (&'a mut [Datum], &'a mut [bool]) {
    // SAFETY: as the caller promised.
    unsafe {
        if (*slot).tts_flags & (EMPTY | pg_sys::TTS_FLAG_SHOULDFREE as u16) != 0 {
            pg_sys::ExecClearTuple(slot);
            pg_sys::ExecStoreVirtualTuple(slot);
        }
        arrays(slot)
    }
}
