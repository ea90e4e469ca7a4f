//! From `execTuples.c`: taking a heap tuple apart. Ours keeps only the wanted columns, as a projection would.

use pgrx::pg_sys::{self, Datum, HeapTupleHeaderData};
use pgrx::varlena::varsize_any;

#[derive(Clone, Copy)]
struct Attribute {
    /// It is -1 for a varlena.
    length: i16,
    is_by_value: bool,
    alignment: u8,
    /// Its place in the result. Unwanted attributes share a spare place at the end.
    output: usize,
}

pub struct Deformer {
    /// The table's attributes, up to the last one that is wanted.
    attributes: Vec<Attribute>,
    values: Vec<Datum>,
    nulls: Vec<bool>,
}

impl Deformer {
    /// None unless `wanted` are distinct attribute numbers of the table, and no system columns.
    pub fn new(table: &pgrx::PgTupleDesc<'_>, wanted: &[i16]) -> Option<Self> {
        let count = usize::try_from(wanted.iter().copied().max()?).ok()?;
        let attribute = |it: &pg_sys::FormData_pg_attribute| {
            let alignment =
                [b'c', b's', b'i', b'd'].iter().position(|&c| c == it.attalign as u8)?;
            (it.attlen >= -1).then(|| Attribute {
                length: it.attlen,
                is_by_value: it.attbyval,
                alignment: 1 << alignment,
                output: wanted.iter().position(|&at| at == it.attnum).unwrap_or(wanted.len()),
            })
        };
        let attributes: Vec<_> = table.iter().take(count).map(attribute).collect::<Option<_>>()?;
        let places = wanted.len() + 1;
        (attributes.iter().filter(|it| it.output < wanted.len()).count() == wanted.len()).then(
            || Self { attributes, values: vec![Datum::null(); places], nulls: vec![true; places] },
        )
    }

    /// False for a tuple from before a wanted column was added.
    #[inline(always)]
    pub fn can_read(&self, tuple: &HeapTupleHeaderData) -> bool {
        usize::from(tuple.t_infomask2 & pg_sys::HEAP_NATTS_MASK as u16) >= self.attributes.len()
    }

    /// # Safety
    /// `tuple` must be one of the table's that `can_read` has accepted.
    #[inline(always)]
    pub unsafe fn slot_deform_heap_tuple(&mut self, tuple: *const HeapTupleHeaderData) {
        // SAFETY: the tuple has these attributes, and `new` made a place for each output.
        unsafe {
            let has_nulls = (*tuple).t_infomask & pg_sys::HEAP_HASNULL as u16 != 0;
            let is_present = (&raw const (*tuple).t_bits).cast::<u8>();
            let mut place = tuple.cast::<u8>().add((*tuple).t_hoff.into());
            for (at, attribute) in self.attributes.iter().enumerate() {
                let is_null = has_nulls && *is_present.add(at / 8) >> (at % 8) & 1 == 0;
                *self.nulls.get_unchecked_mut(attribute.output) = is_null;
                if is_null {
                    continue;
                }
                // A varlena with a short header is not aligned, and padding is all zeroes.
                if attribute.length >= 0 || *place == 0 {
                    let mask = usize::from(attribute.alignment) - 1;
                    place = place.add(place.addr().wrapping_neg() & mask);
                }
                *self.values.get_unchecked_mut(attribute.output) = match attribute.length {
                    _ if !attribute.is_by_value => place.into(),
                    1 => Datum::from(*place.cast::<i8>()),
                    2 => Datum::from(*place.cast::<i16>()),
                    4 => Datum::from(*place.cast::<i32>()),
                    _ => Datum::from(place.cast::<i64>().read_unaligned()),
                };
                place = place.add(match attribute.length {
                    -1 => varsize_any(place.cast()),
                    length => length as usize,
                });
            }
        }
    }

    /// The values and null flags of the latest tuple.
    #[inline(always)]
    pub fn columns(&self) -> (&[Datum], &[bool]) {
        let count = self.values.len() - 1;
        (&self.values[..count], &self.nulls[..count])
    }
}
