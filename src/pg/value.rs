//! A datum that is not null, for as long as what it points to lives.

use std::ffi::CStr;
use std::marker::PhantomData;

use bytemuck::Pod;
use pgrx::FromDatum;
use pgrx::pg_sys::{self, Datum};

use super::varlena::Varlena;

/// How a type's values are passed: in the datum, or by a pointer to so many bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passing {
    ByValue,
    Fixed(u16),
    Varlena,
    CString,
}

impl Passing {
    pub(super) fn of(type_oid: pg_sys::Oid) -> Self {
        let (mut length, mut by_value) = (0, false);
        // SAFETY: it writes the two outputs, or raises an error.
        unsafe { pg_sys::get_typlenbyval(type_oid, &raw mut length, &raw mut by_value) };
        Self::new(by_value, length)
    }

    /// From the catalog's `typbyval` and `typlen`.
    pub(super) fn new(is_by_value: bool, length: i16) -> Self {
        match length {
            _ if is_by_value => Self::ByValue,
            -1 => Self::Varlena,
            -2 => Self::CString,
            _ => Self::Fixed(length as u16),
        }
    }
}

/// Each way of reading it checks how it is passed, so a wrong guess of its type reads no wild memory.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub(super) datum: Datum,
    pub(super) passing: Passing,
    memory: PhantomData<&'a [u8]>,
}

impl<'a> Value<'a> {
    /// # Safety
    /// `datum` must be passed in that way, and what it points to must live for `'a`.
    #[inline(always)]
    pub(super) unsafe fn new(datum: Datum, passing: Passing) -> Self {
        Self { datum, passing, memory: PhantomData }
    }

    #[inline(always)]
    pub fn from_bits(bits: u64) -> Self {
        Self { datum: bits.into(), passing: Passing::ByValue, memory: PhantomData }
    }

    #[inline(always)]
    pub fn from_float8(number: f64) -> Self {
        Self::from_bits(number.to_bits())
    }

    /// The bits of an integer, a boolean, an OID or a float.
    #[inline(always)]
    pub fn bits(self) -> u64 {
        self.datum.value() as u64
    }

    #[inline(always)]
    pub fn float8(self) -> f64 {
        f64::from_bits(self.bits())
    }

    #[inline(always)]
    pub fn float4(self) -> f32 {
        f32::from_bits(self.bits() as u32)
    }

    #[inline(always)]
    pub fn is_true(self) -> bool {
        self.bits() != 0
    }

    /// The start of a value of fixed length.
    #[inline(always)]
    pub fn fixed<T: Pod>(self) -> T {
        assert!(matches!(self.passing, Passing::Fixed(length) if size_of::<T>() <= length.into()));
        // SAFETY: the datum points to that many bytes.
        unsafe { self.datum.cast_mut_ptr::<T>().read_unaligned() }
    }

    #[inline(always)]
    pub fn varlena(self) -> Varlena<'a> {
        assert!(self.passing == Passing::Varlena);
        // SAFETY: the datum is a varlena that lives for `'a`.
        unsafe { Varlena::new(self.datum) }
    }

    pub fn c_string(self) -> &'a CStr {
        assert!(self.passing == Passing::CString);
        // SAFETY: the datum is a C string that lives for `'a`.
        unsafe { CStr::from_ptr(self.datum.cast_mut_ptr()) }
    }

    /// The elements of an array whose type is passed by value, or else the one value, without nulls.
    pub fn words(self) -> Vec<u64> {
        if self.passing == Passing::ByValue {
            return vec![self.bits()];
        }
        // SAFETY: the array's header says how its elements are stored.
        let array = unsafe { pgrx::Array::<Datum>::from_datum(self.varlena().datum(), false) };
        array.iter().flat_map(|array| array.iter().flatten()).map(|it| it.value() as u64).collect()
    }

    /// Shows `read` an array's elements of `N` bytes each, without a copy. Gives None unless it has
    /// one dimension that starts at 1, and no nulls.
    pub fn with_elements<const N: usize, T>(self, read: impl FnOnce(&[[u8; N]]) -> T) -> Option<T> {
        self.varlena().with_contents(|bytes| {
            let (header, rest) = bytes.split_first_chunk::<20>()?;
            let [dimensions, offset, _, count, first]: [i32; 5] =
                bytemuck::pod_read_unaligned(header);
            // An array that once had a null keeps its bitmap, and gives the offset of its data.
            let skipped = (offset as usize).saturating_sub(pg_sys::VARHDRSZ + header.len());
            let (elements, _) = rest.get(skipped..)?.as_chunks();
            (dimensions == 1 && first == 1 && elements.len() == count as usize)
                .then(|| read(elements))
        })
    }

    /// The bytes that the datum points to, of which there are none if it is passed by value. Gives
    /// None for a pointer to a value that is stored elsewhere.
    #[inline(always)]
    pub(super) fn referenced_bytes(self) -> Option<&'a [u8]> {
        if self.passing == Passing::Varlena {
            return self.varlena().inline_bytes();
        }
        let length = match self.passing {
            Passing::Fixed(length) => length.into(),
            Passing::CString => self.c_string().to_bytes_with_nul().len(),
            _ => return Some(&[]),
        };
        // SAFETY: the datum points to that many bytes.
        Some(unsafe { std::slice::from_raw_parts(self.datum.cast_mut_ptr(), length) })
    }

    /// Shows `read` the bytes that the datum points to, in a form that any process can read.
    #[inline(always)]
    pub(super) fn with_stored_bytes<T>(self, read: impl FnOnce(&[u8]) -> T) -> T {
        match self.passing {
            Passing::Varlena => self.varlena().with_stored_bytes(read),
            Passing::Fixed(_) | Passing::CString => {
                read(self.referenced_bytes().unwrap_or_default())
            }
            Passing::ByValue => read(&self.bits().to_ne_bytes()),
        }
    }
}

/// A copy of a value in Rust's memory.
pub struct OwnedValue {
    words: Vec<u64>,
    passing: Passing,
}

impl OwnedValue {
    pub fn copy_of(value: Value<'_>) -> Self {
        value.with_stored_bytes(|bytes| {
            let mut words = engine::alloc::filled(0, bytes.len().div_ceil(8));
            bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
            Self { words, passing: value.passing }
        })
    }

    pub fn varlena(contents: &[u8]) -> Self {
        let words = engine::alloc::with_capacity((pg_sys::VARHDRSZ + contents.len()).div_ceil(8));
        let mut value = Self { words, passing: Passing::Varlena };
        value.set_contents(contents);
        value
    }

    /// Makes it a varlena with these contents, which the caller may then change.
    #[inline]
    pub fn set_contents(&mut self, contents: &[u8]) -> &mut [u8] {
        let length = pg_sys::VARHDRSZ + contents.len();
        self.words.resize(length.div_ceil(8), 0);
        self.passing = Passing::Varlena;
        // SAFETY: the words have room for the header.
        unsafe { pgrx::set_varsize_4b(self.words.as_mut_ptr().cast(), length as i32) };
        let place = &mut bytemuck::cast_slice_mut(&mut self.words)[pg_sys::VARHDRSZ..length];
        place.copy_from_slice(contents);
        place
    }

    #[inline]
    pub fn value(&self) -> Value<'_> {
        match self.passing {
            Passing::ByValue => Value::from_bits(self.words[0]),
            // SAFETY: the words hold a value that is passed in this way.
            passing => unsafe { Value::new(self.words.as_ptr().into(), passing) },
        }
    }
}
