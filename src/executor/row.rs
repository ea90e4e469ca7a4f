//! A child's row as the payload of a record.
//!
//! The payload is the shape's SRID in 32 bits, a null bit for each column, a word for each column,
//! and then the values that are passed by reference, to which those words give the offset. Unlike a
//! heap tuple, it needs no deforming. A toasted value stays a pointer, however large it is.

use std::ffi::CStr;

use engine::bbox::BBox;
use engine::index::lanes::prefetch;
use engine::storage::{Record, RecordBuf};
use pgrx::pg_sys::Datum;

use crate::pg::context::Context;
use crate::pg::exec::{Passing, Scan};
use crate::pg::varlena::Varlena;

const SRID_BITS: usize = 32;

pub struct Layout {
    /// The child's columns, and then those that we compute.
    columns: Vec<Passing>,
    child_columns: usize,
    flag_words: usize,
    /// Where the child's columns start in the scan tuple.
    pub first_in_scan: usize,
}

impl Layout {
    pub fn new(columns: Vec<Passing>, first_in_scan: usize) -> Self {
        Self {
            child_columns: columns.len(),
            flag_words: (SRID_BITS + columns.len()).div_ceil(64),
            columns,
            first_in_scan,
        }
    }

    pub fn add_column(&mut self, passing: Passing) -> usize {
        self.columns.push(passing);
        self.flag_words = (SRID_BITS + self.columns.len()).div_ceil(64);
        self.columns.len() - 1
    }

    pub fn has_added_columns(&self) -> bool {
        self.columns.len() > self.child_columns
    }

    pub fn child_columns(&self) -> usize {
        self.child_columns
    }

    /// Starts a record, in which every column must then be stored.
    #[inline]
    pub fn start(&self, record: &mut RecordBuf) {
        let payload = record.start(BBox::EMPTY, 0, self.flag_words + self.columns.len());
        payload[0] = 0;
        if self.flag_words > 1 {
            payload[..self.flag_words].fill(0);
        }
    }

    /// # Safety
    /// `datum` must be a live value of the column's type.
    #[inline(always)]
    pub unsafe fn store(
        &self,
        record: &mut RecordBuf,
        column: usize,
        datum: Option<Datum>,
        scratch: Context,
    ) {
        let Some(datum) = datum else {
            return record.payload_mut()[(SRID_BITS + column) / 64] |=
                1 << ((SRID_BITS + column) % 64);
        };
        // SAFETY: the type says what the datum points to.
        let bytes = unsafe {
            match self.columns[column] {
                Passing::ByValue => {
                    return record.payload_mut()[self.flag_words + column] = datum.value() as u64;
                }
                Passing::Fixed(length) => {
                    std::slice::from_raw_parts(datum.cast_mut_ptr(), length.into())
                }
                Passing::CString => CStr::from_ptr(datum.cast_mut_ptr()).to_bytes_with_nul(),
                Passing::Varlena => Varlena::new(datum).portable().unwrap_or_else(|| {
                    Varlena::new(Varlena::new(datum).flattened(scratch))
                        .portable()
                        .expect("a flat value is portable")
                }),
            }
        };
        prefetch_later_row(bytes);
        let offset = record.append(bytes);
        record.payload_mut()[self.flag_words + column] = offset as u64;
    }

    #[inline]
    pub fn set_srid(record: &mut RecordBuf, srid: i32) {
        record.payload_mut()[0] |= u64::from(srid.cast_unsigned());
    }

    #[inline]
    pub fn srid(record: Record<'_>) -> i32 {
        record.payload()[0] as i32
    }

    /// A column that is not null. One that is passed by reference points into the record.
    #[inline]
    pub fn datum(&self, record: Record<'_>, column: usize) -> Datum {
        datum(record.payload(), self.columns[column], record.payload()[self.flag_words + column])
    }

    /// A column's datum, and whether it is null.
    #[inline(always)]
    pub fn column(&self, record: Record<'_>, column: usize) -> (Datum, bool) {
        let bit = SRID_BITS + column;
        (self.datum(record, column), record.payload()[bit / 64] >> (bit % 64) & 1 == 1)
    }

    /// Puts the child's columns into the scan tuple, or nulls if there is no record.
    #[inline(always)]
    pub fn load(&self, scan: Scan, record: Option<Record<'_>>) {
        scan.fill(self.first_in_scan, |values, nulls| {
            let nulls = &mut nulls[..self.child_columns];
            let Some(payload) = record.map(Record::payload) else { return nulls.fill(true) };
            let stored = self.columns.iter().zip(&payload[self.flag_words..]);
            for (bit, ((is_null, value), (&passing, &word))) in
                (SRID_BITS..).zip(nulls.iter_mut().zip(values).zip(stored))
            {
                *is_null = payload[bit / 64] >> (bit % 64) & 1 == 1;
                *value = datum(payload, passing, word);
            }
        });
    }
}

/// A scan finds the rows of a heap page at falling addresses. Elsewhere, this guess is harmless.
#[inline(always)]
fn prefetch_later_row(value: &[u8]) {
    let later = value.as_ptr().wrapping_sub(1024);
    (0..value.len().min(256) / 64 + 1).for_each(|line| prefetch(later.wrapping_sub(64 * line)));
}

/// The word of a null column is arbitrary, and so is its datum.
#[inline(always)]
fn datum(payload: &[u64], passing: Passing, word: u64) -> Datum {
    if passing == Passing::ByValue {
        Datum::from(word)
    } else {
        Datum::from(payload.as_ptr().wrapping_add(word as usize))
    }
}
