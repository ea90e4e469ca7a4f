//! A child's row as the payload of a record.
//!
//! The payload is the shape's SRID in 32 bits, a null bit for each column, a word for each column,
//! and then the values that are passed by reference, to which those words give the offset. Unlike a
//! heap tuple, it needs no deforming. A toasted value stays a pointer, however large it is.

use std::ffi::CStr;

use engine::bbox::BBox;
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
    /// Where the child's columns start in the scan tuple.
    pub first_in_scan: usize,
}

/// A column on its way into a record.
#[derive(Clone, Copy)]
pub enum Value<'a> {
    Null,
    Word(u64),
    Bytes(&'a [u8]),
}

impl Layout {
    pub fn new(columns: Vec<Passing>, first_in_scan: usize) -> Self {
        Self { child_columns: columns.len(), columns, first_in_scan }
    }

    pub fn add_column(&mut self, passing: Passing) -> usize {
        self.columns.push(passing);
        self.columns.len() - 1
    }

    pub fn child_columns(&self) -> usize {
        self.child_columns
    }

    #[inline]
    fn flag_words(&self) -> usize {
        (SRID_BITS + self.columns.len()).div_ceil(64)
    }

    /// # Safety
    /// `datum` must have the column's type. It and `scratch` must stay as they are for `'a`.
    #[inline]
    pub unsafe fn value<'a>(
        &self,
        column: usize,
        datum: Option<Datum>,
        scratch: Context,
    ) -> Value<'a> {
        let Some(datum) = datum else { return Value::Null };
        // SAFETY: the type says what the datum points to.
        Value::Bytes(unsafe {
            match self.columns[column] {
                Passing::ByValue => return Value::Word(datum.value() as u64),
                Passing::Fixed(length) => std::slice::from_raw_parts(datum.cast_mut_ptr(), length),
                Passing::CString => CStr::from_ptr(datum.cast_mut_ptr()).to_bytes_with_nul(),
                Passing::Varlena => Varlena::new(datum).portable().unwrap_or_else(|| {
                    Varlena::new(Varlena::new(datum).flattened(scratch))
                        .portable()
                        .expect("a flat value is portable")
                }),
            }
        })
    }

    #[inline]
    pub fn write(
        &self,
        values: &[Value<'_>],
        bbox: BBox,
        srid: i32,
        shape_bytes: usize,
        record: &mut RecordBuf,
    ) {
        let data_words = |value: &Value<'_>| {
            if let Value::Bytes(bytes) = value { bytes.len().div_ceil(8) } else { 0 }
        };
        let flag_words = self.flag_words();
        let mut end = flag_words + values.len();
        let payload =
            record.start(bbox, shape_bytes, end + values.iter().map(data_words).sum::<usize>());
        payload[0] = u64::from(srid.cast_unsigned());
        payload[1..flag_words].iter_mut().for_each(|flags| *flags = 0);
        for (column, value) in values.iter().enumerate() {
            match *value {
                Value::Null => {
                    payload[(SRID_BITS + column) / 64] |= 1 << ((SRID_BITS + column) % 64)
                }
                Value::Word(word) => payload[flag_words + column] = word,
                Value::Bytes(bytes) => {
                    payload[flag_words + column] = end as u64;
                    bytemuck::cast_slice_mut(&mut payload[end..])[..bytes.len()]
                        .copy_from_slice(bytes);
                    end += data_words(value);
                }
            }
        }
    }

    #[inline]
    pub fn srid(record: Record<'_>) -> i32 {
        record.payload()[0] as i32
    }

    /// A column that is not null. One that is passed by reference points into the record.
    #[inline]
    pub fn datum(&self, record: Record<'_>, column: usize) -> Datum {
        let payload = record.payload();
        match (self.columns[column], payload[self.flag_words() + column]) {
            (Passing::ByValue, word) => Datum::from(word),
            (_, offset) => Datum::from(payload[offset as usize..].as_ptr()),
        }
    }

    /// Puts the child's columns into the scan tuple, or nulls if there is no record.
    #[inline]
    pub fn load(&self, scan: Scan, record: Option<Record<'_>>) {
        scan.fill(self.first_in_scan, |values, nulls| {
            for (column, (value, is_null)) in
                values.iter_mut().zip(nulls).take(self.child_columns).enumerate()
            {
                let bit = SRID_BITS + column;
                let present =
                    record.filter(|record| record.payload()[bit / 64] >> (bit % 64) & 1 == 0);
                (*value, *is_null) = (
                    present.map_or(Datum::null(), |record| self.datum(record, column)),
                    present.is_none(),
                );
            }
        });
    }
}
