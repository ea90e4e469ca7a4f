//! A datum that is not null, with its type, for as long as what it points to lives.
//!
//! C code trusts each datum to be of the type that it expects. So a `Value` knows its own, and every
//! wrapper that hands one to the server first checks it against an `ExpectedType`.

use std::cell::Cell;
use std::ffi::CStr;
use std::marker::PhantomData;

use bytemuck::Pod;
use engine::storage::pglz;

use pgrx::pg_sys::{self, Datum, Oid};

use super::catalog;
use super::varlena::Varlena;

/// How a type's values are passed: in the datum, or by a pointer to so many bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passing {
    ByValue,
    Fixed(u16),
    Varlena,
    CString,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct ValueType {
    pub oid: Oid,
    pub passing: Passing,
}

impl ValueType {
    /// A geometry or geography whose bytes the engine has written. No other type accepts it.
    pub const SHAPE: Self = Self { oid: Oid::INVALID, passing: Passing::Varlena };

    pub fn of(oid: Oid) -> Self {
        let (mut length, mut by_value) = (0, false);
        // SAFETY: it writes the two outputs, or raises an error.
        unsafe { pg_sys::get_typlenbyval(oid, &raw mut length, &raw mut by_value) };
        Self::new(oid, by_value, length)
    }

    /// From the catalog's `typbyval` and `typlen`.
    pub fn new(oid: Oid, is_by_value: bool, length: i16) -> Self {
        let passing = match length {
            _ if is_by_value => Passing::ByValue,
            -1 => Passing::Varlena,
            -2 => Passing::CString,
            _ => Passing::Fixed(length as u16),
        };
        Self { oid, passing }
    }
}

/// The declared type of an argument or a result.
pub(super) struct ExpectedType {
    pub declared: Oid,
    /// The last other type that has passed, such as a domain over the declared one.
    accepted: Cell<Oid>,
}

impl ExpectedType {
    pub fn new(declared: Oid) -> Self {
        Self { declared, accepted: declared.into() }
    }

    #[inline(always)]
    pub fn check(&self, actual: Oid) {
        if actual != self.declared && actual != self.accepted.get() {
            assert!(self.accepts(actual), "a value is not of the expected type");
            self.accepted.set(actual);
        }
    }

    #[cold]
    pub fn accepts(&self, actual: Oid) -> bool {
        if actual == ValueType::SHAPE.oid {
            return catalog::type_identity(self.declared)
                .is_some_and(|it| it.is("postgis", "geometry") || it.is("postgis", "geography"));
        }
        // SAFETY: a lookup by value.
        unsafe { pg_sys::IsBinaryCoercible(actual, catalog::base_type(self.declared)) }
    }
}

/// Each way of reading it checks how it is passed, so a wrong guess of its type reads no wild memory.
#[derive(Clone, Copy)]
pub struct Value<'a> {
    pub(super) datum: Datum,
    pub(super) kind: ValueType,
    memory: PhantomData<&'a [u8]>,
}

macro_rules! passed_by_value {
    ($($rust:ty: $oid:ident, $bits:expr;)*) => {$(
        impl From<$rust> for Value<'_> {
            #[inline(always)]
            fn from(value: $rust) -> Self {
                let kind = ValueType { oid: pg_sys::$oid, passing: Passing::ByValue };
                Self { datum: $bits(value).into(), kind, memory: PhantomData }
            }
        }
    )*};
}

passed_by_value! {
    bool: BOOLOID, u64::from;
    i64: INT8OID, i64::cast_unsigned;
    i32: INT4OID, i64::from;
    f64: FLOAT8OID, f64::to_bits;
    Oid: REGPROCEDUREOID, Oid::to_u32;
}

impl<'a> Value<'a> {
    /// # Safety
    /// `datum` must be of that type, and what it points to must live for `'a`.
    #[inline(always)]
    pub(super) unsafe fn new(datum: Datum, kind: ValueType) -> Self {
        Self { datum, kind, memory: PhantomData }
    }

    /// The value that `word` is, or that starts at that place in `words`. It must lie wholly in them.
    #[inline(always)]
    pub(super) fn stored_in(words: &'a [u64], word: u64, kind: ValueType) -> Self {
        let bytes = || bytemuck::cast_slice::<u64, u8>(&words[word as usize..]);
        let is_whole = match kind.passing {
            Passing::ByValue => return Self { datum: word.into(), kind, memory: PhantomData },
            Passing::Varlena => Varlena::starts(&words[word as usize..]),
            Passing::Fixed(length) => bytes().len() >= length.into(),
            Passing::CString => bytes().contains(&0),
        };
        assert!(is_whole, "a record is read by a layout that did not write it");
        Self { datum: bytes().as_ptr().into(), kind, memory: PhantomData }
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
        assert!(
            matches!(self.kind.passing, Passing::Fixed(length) if size_of::<T>() <= length.into())
        );
        // SAFETY: the datum points to that many bytes.
        unsafe { self.datum.cast_mut_ptr::<T>().read_unaligned() }
    }

    #[inline(always)]
    pub fn varlena(self) -> Varlena<'a> {
        assert!(self.kind.passing == Passing::Varlena);
        // SAFETY: the datum is a varlena that lives for `'a`.
        unsafe { Varlena::new(self.datum) }
    }

    pub fn c_string(self) -> &'a CStr {
        assert!(self.kind.passing == Passing::CString);
        // SAFETY: the datum is a C string that lives for `'a`.
        unsafe { CStr::from_ptr(self.datum.cast_mut_ptr()) }
    }

    /// The elements of an array of enums without its nulls, or else the one enum.
    pub fn enum_oids(self) -> Vec<u32> {
        if self.kind.passing == Passing::ByValue {
            return vec![self.bits() as u32];
        }
        self.varlena().with_contents(|bytes| {
            // The offset of the data is given only if a bitmap of nulls comes before it.
            let [dimensions, offset]: [u32; 2] = bytemuck::pod_read_unaligned(&bytes[..8]);
            let start = offset.max(16 + 8 * dimensions) as usize - pg_sys::VARHDRSZ;
            bytes[start..].as_chunks().0.iter().map(|&it| u32::from_ne_bytes(it)).collect()
        })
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
        if self.kind.passing == Passing::Varlena {
            return self.varlena().inline_bytes();
        }
        let length = match self.kind.passing {
            Passing::Fixed(length) => length.into(),
            Passing::CString => self.c_string().to_bytes_with_nul().len(),
            _ => return Some(&[]),
        };
        // SAFETY: the datum points to that many bytes.
        Some(unsafe { std::slice::from_raw_parts(self.datum.cast_mut_ptr(), length) })
    }

    /// Shows `read` the bytes that the datum points to, in a form that any process can read.
    #[inline(always)]
    pub fn with_stored_bytes<T>(self, read: impl FnOnce(&[u8]) -> T) -> T {
        match self.kind.passing {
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
    kind: ValueType,
}

impl OwnedValue {
    pub fn copy_of(value: Value<'_>) -> Self {
        value.with_stored_bytes(|bytes| {
            let mut words = engine::alloc::filled(0, bytes.len().div_ceil(8));
            bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
            Self { words, kind: value.kind }
        })
    }

    pub fn shape(contents: &[u8]) -> Self {
        let words = engine::alloc::with_capacity((pg_sys::VARHDRSZ + contents.len()).div_ceil(8));
        let mut value = Self { words, kind: ValueType::SHAPE };
        value.set_contents(contents);
        value
    }

    /// A copy of a varlena that can be read in place.
    pub fn detoasted(value: Value<'_>) -> Self {
        let length = value.varlena().len();
        let words = (pg_sys::VARHDRSZ + length + pglz::STEP).div_ceil(8);
        let mut copy = Self { words: engine::alloc::filled(0, words), kind: value.kind };
        value.varlena().detoast_into(copy.contents_of_length(length));
        copy
    }

    /// Writes a varlena's header, and gives all the room after it.
    fn contents_of_length(&mut self, length: usize) -> &mut [u8] {
        let (header, room) =
            bytemuck::cast_slice_mut::<_, u8>(&mut self.words).split_at_mut(pg_sys::VARHDRSZ);
        // SAFETY: the header is aligned.
        unsafe { pgrx::set_varsize_4b(header.as_mut_ptr().cast(), (header.len() + length) as i32) };
        room
    }

    /// Makes it a shape with these contents, which the caller may then change.
    pub fn set_contents(&mut self, contents: &[u8]) -> &mut [u8] {
        self.words.resize((pg_sys::VARHDRSZ + contents.len()).div_ceil(8), 0);
        self.kind = ValueType::SHAPE;
        let place = &mut self.contents_of_length(contents.len())[..contents.len()];
        place.copy_from_slice(contents);
        place
    }

    pub fn heap_bytes(&self) -> usize {
        size_of_val(&*self.words)
    }

    pub fn value(&self) -> Value<'_> {
        let is_by_value = self.kind.passing == Passing::ByValue;
        let datum = if is_by_value { self.words[0].into() } else { self.words.as_ptr().into() };
        // SAFETY: the words hold a value of this type.
        unsafe { Value::new(datum, self.kind) }
    }
}
