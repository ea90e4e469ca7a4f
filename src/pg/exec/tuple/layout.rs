//! A row as the payload of a record.
//!
//! The payload is the shape's SRID in 32 bits, a null bit for each column, a word for each column,
//! and then the values that are passed by reference, to which those words give the offset. Unlike a
//! heap tuple, it needs no deforming. A toasted value stays a pointer, however large it is. A
//! null has the word 0, and a value that was left in its table is a null whose word is the row's TID.
//!
//! Like a heap tuple, it does not name its descriptor: it must be read by the layout that wrote it.
//! Safe code could pass any record, so each value is checked to lie within it.

use std::marker::PhantomData;

use engine::geometry::BBox;
use engine::storage::{Record, RecordBuf};
use pgrx::pg_sys::{self, Datum};

use super::slot::Columns;
use crate::pg::exec::liveness::Liveness;
use crate::pg::expr::Expr;
use crate::pg::value::{ExpectedType, Passing, Value, ValueType};

const SRID_BITS: usize = 32;

#[derive(Clone)]
pub struct Layout {
    /// The columns of the scan tuple, and then any that are kept beside them.
    columns: Vec<ValueType>,
    /// The node whose scan tuple has such columns.
    pub(in crate::pg) node: Liveness,
    flag_words: usize,
    /// Where its columns lie in the scan tuple.
    pub(in crate::pg) in_scan: std::ops::Range<usize>,
    /// The column that holds each row's place in its child's order, if the rows are numbered.
    number_column: Option<usize>,
}

/// What a record says of its shape.
#[derive(Clone, Copy)]
pub struct Footprint {
    pub bbox: BBox,
    pub bytes: u32,
    pub srid: i32,
}

/// Some columns of the scan tuple. Without a record, they are null.
pub type TuplePart<'a> = (&'a Layout, Option<Record<'a>>);

/// The columns of a scan tuple.
#[derive(Clone, Copy)]
pub enum ScanTuple<'a> {
    Pair([TuplePart<'a>; 2]),
    Many(&'a dyn TupleParts),
    /// The scan tuple has been filled from a slot, and has passed the node's filter.
    Filled(Filled<'a>),
}

/// Proof that the scan tuple has been filled. Only `pg` can make one, and it borrows the source slot.
#[derive(Clone, Copy)]
pub struct Filled<'a>(pub(in crate::pg) PhantomData<&'a ()>);

impl ScanTuple<'_> {
    /// The place of the first input's row in that input's order. Its rows must be numbered.
    pub(in crate::pg) fn outer_number(self) -> u64 {
        let number = |(layout, record): TuplePart<'_>| {
            Some(layout.datum(record?, layout.number_column?).0.value() as u64)
        };
        let found = match self {
            Self::Pair(parts) => parts.into_iter().find_map(number),
            Self::Many(parts) => parts.all().find_map(number),
            Self::Filled(_) => None,
        };
        found.expect("a row of an ordered join has a numbered outer row")
    }
}

/// A scan tuple that has a part for each of several children.
pub trait TupleParts {
    /// Gives None after the last.
    fn part(&self, child: usize) -> Option<TuplePart<'_>>;
}

impl dyn TupleParts + '_ {
    pub fn all(&self) -> impl Iterator<Item = TuplePart<'_>> {
        (0..).map_while(|child| self.part(child))
    }
}

impl Layout {
    pub(in crate::pg) fn new(node: Liveness, columns: Vec<ValueType>, first: usize) -> Self {
        let (flag_words, in_scan) =
            ((SRID_BITS + columns.len()).div_ceil(64), first..first + columns.len());
        Self { node, in_scan, flag_words, columns, number_column: None }
    }

    pub(in crate::pg) fn numbered(mut self) -> Self {
        self.number_column = Some(self.add_column(pg_sys::INT8OID));
        self
    }

    /// Adds a column that the scan tuple does not have, and gives its number.
    pub fn add_column(&mut self, type_oid: pg_sys::Oid) -> usize {
        self.columns.push(ValueType::of(type_oid));
        self.flag_words = (SRID_BITS + self.columns.len()).div_ceil(64);
        self.columns.len() - 1
    }

    pub(in crate::pg) fn has_types_of(&self, row: Columns<'_>) -> bool {
        self.columns.iter().zip(row.types).all(|(ours, its)| ours.passing == its.passing)
    }

    /// The number here of the scan tuple's column `in_scan`, both counted from 0.
    #[inline(always)]
    pub fn column_of(&self, in_scan: usize) -> Option<usize> {
        self.in_scan.contains(&in_scan).then(|| in_scan - self.in_scan.start)
    }

    /// The number here of a column of the scan tuple, if the expression is just that.
    pub fn column_for(&self, expr: Expr<'_>) -> Option<usize> {
        let column = self.column_of(usize::try_from(expr.as_var()?.varattno - 1).ok()?)?;
        let (actual, wanted) = (self.columns[column].oid, expr.type_oid());
        (actual == wanted || ExpectedType::new(wanted).accepts(actual)).then_some(column)
    }

    /// Writes a whole record at the word `at` of a run, and gives the word where it ends. That takes
    /// few columns, which fit in a heap page, and no value that is stored out of line.
    #[inline(always)]
    pub fn write_at(
        &self,
        run: &mut RecordBuf,
        at: usize,
        row: Columns<'_>,
        computed: Option<Value<'_>>,
        shape: Footprint,
    ) -> Option<usize> {
        let count = row.values.len() + usize::from(computed.is_some());
        if self.flag_words > 1 || self.columns.len() != count {
            return None;
        }
        let payload = run.room_at(at, 1 + 2 * count + pg_sys::BLCKSZ as usize / 8);
        let (mut flags, mut words) = (u64::from(shape.srid.cast_unsigned()), 1 + count);
        let mut store = |column: usize, value: Value<'_>| {
            payload[1 + column] = value.bits();
            if value.kind.passing != Passing::ByValue {
                let bytes = value.referenced_bytes()?;
                copy(bytes, bytemuck::cast_slice_mut(payload).get_mut(8 * words..)?)?;
                payload[1 + column] = words as u64;
                words += bytes.len().div_ceil(8);
            }
            Some(())
        };
        for (column, value) in row.all().enumerate() {
            match value {
                Some(value) => store(column, value)?,
                None => flags |= 1 << (SRID_BITS + column),
            }
        }
        computed.map_or(Some(()), |value| store(count - 1, value))?;
        let mut nulls = flags >> SRID_BITS;
        while nulls != 0 {
            payload[1 + nulls.trailing_zeros() as usize] = 0;
            nulls &= nulls - 1;
        }
        payload[0] = flags;
        Some(run.start_at(at, shape.bbox, shape.bytes, words).1)
    }

    /// Starts a record with the columns of `row`. Every other column must then be stored.
    #[inline(always)]
    pub fn start(&self, record: &mut RecordBuf, row: Option<Columns<'_>>) {
        let payload = record.start(BBox::EMPTY, 0, self.flag_words + self.columns.len());
        payload[0] = 0;
        if self.flag_words > 1 {
            payload[..self.flag_words].fill(0);
        }
        if let Some(row) = row {
            (0..row.values.len()).for_each(|column| self.store(record, column, row.get(column)));
            if let Some(column) = self.number_column {
                record.payload_mut()[self.flag_words + column] = row.number;
            }
        }
    }

    #[inline(always)]
    pub fn store(&self, record: &mut RecordBuf, column: usize, value: Option<Value<'_>>) {
        let bit = SRID_BITS + column;
        let word = match value {
            None => {
                record.payload_mut()[bit / 64] |= 1 << (bit % 64);
                0
            }
            Some(value) if value.kind.passing == Passing::ByValue => value.bits(),
            Some(value) => value.with_stored_bytes(|bytes| record.append(bytes) as u64),
        };
        record.payload_mut()[self.flag_words + column] = word;
    }

    /// Says where the value of a column that was stored as null can be found.
    pub(in crate::pg) fn store_address(&self, record: &mut RecordBuf, column: usize, address: u64) {
        record.payload_mut()[self.flag_words + column] = address;
    }

    pub(in crate::pg) fn address_in(&self, record: Record<'_>, column: usize) -> Option<u64> {
        let word = record.payload()[self.flag_words + column];
        (self.get(record, column).is_none() && word != 0).then_some(word)
    }

    pub(in crate::pg) fn column_count(&self) -> usize {
        self.columns.len()
    }

    pub fn set_srid(record: &mut RecordBuf, srid: i32) {
        record.payload_mut()[0] |= u64::from(srid.cast_unsigned());
    }

    pub fn srid(record: Record<'_>) -> i32 {
        record.payload()[0] as i32
    }

    #[inline(always)]
    pub fn get<'a>(&self, record: Record<'a>, column: usize) -> Option<Value<'a>> {
        let (payload, bit) = (record.payload(), SRID_BITS + column);
        if payload[bit / 64] >> (bit % 64) & 1 == 1 {
            return None;
        }
        Some(Value::stored_in(payload, payload[self.flag_words + column], self.columns[column]))
    }

    /// The same as a slot holds it.
    #[inline(always)]
    pub(in crate::pg) fn datum(&self, record: Record<'_>, column: usize) -> (Datum, bool) {
        self.get(record, column).map_or((Datum::null(), true), |it| (it.datum, false))
    }
}

/// Copies to the start of `place`, if that has room. A point takes two moves, and no call.
#[inline(always)]
fn copy(bytes: &[u8], place: &mut [u8]) -> Option<()> {
    let place = place.get_mut(..bytes.len())?;
    if let 16..=32 = bytes.len() {
        *place.first_chunk_mut::<16>()? = *bytes.first_chunk()?;
        *place.last_chunk_mut::<16>()? = *bytes.last_chunk()?;
    } else {
        place.copy_from_slice(bytes);
    }
    Some(())
}
