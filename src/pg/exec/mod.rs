//! Child plans, expressions and slots. Most of this is C's inline functions, ported, because a
//! call through pgrx for each row would cost more than the work.

mod child;
mod scan;

use std::slice;

use pgrx::pg_sys::{self, Datum, TupleTableSlot};

pub use super::value::Passing;
pub use child::Child;
pub use scan::{Program, Scan};

unsafe extern "C-unwind" {
    fn slot_getsomeattrs_int(slot: *mut TupleTableSlot, count: i32);
}

const EMPTY: u16 = pg_sys::TTS_FLAG_EMPTY as u16;

/// The columns of a row, valid until their slot changes.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub values: &'a [Datum],
    pub nulls: &'a [bool],
}

impl Columns<'_> {
    /// `slot_getallattrs`.
    ///
    /// # Safety
    /// The slot must hold a row, and the caller must be within `guard::call`.
    #[inline]
    pub unsafe fn of(slot: *mut TupleTableSlot) -> Self {
        // SAFETY: the slot's arrays are as long as its descriptor says.
        unsafe {
            let count = (*(*slot).tts_tupleDescriptor).natts;
            if i32::from((*slot).tts_nvalid) < count {
                slot_getsomeattrs_int(slot, count);
            }
            let values = slice::from_raw_parts((*slot).tts_values, count as usize);
            Self { values, nulls: slice::from_raw_parts((*slot).tts_isnull, count as usize) }
        }
    }
}
