//! A datum that is not null, for as long as what it points to lives.

use std::ffi::CStr;
use std::marker::PhantomData;

use bytemuck::Pod;
use pgrx::pg_sys::{self, Datum};

use super::varlena::Varlena;

unsafe extern "C-unwind" {
    fn datumCopy(value: Datum, is_by_value: bool, length: i32) -> Datum;
}

/// How a type's values are passed: in the datum, or by a pointer to so many bytes.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Passing {
    ByValue,
    Fixed(u16),
    Varlena,
    CString,
}

impl Passing {
    pub fn of(type_oid: pg_sys::Oid) -> Self {
        let (mut length, mut by_value) = (0, false);
        // SAFETY: it writes the two outputs, or raises an error.
        unsafe { pg_sys::get_typlenbyval(type_oid, &raw mut length, &raw mut by_value) };
        match length {
            _ if by_value => Self::ByValue,
            -1 => Self::Varlena,
            -2 => Self::CString,
            _ => Self::Fixed(length as u16),
        }
    }

    /// # Safety
    /// `datum` must be live, and passed in this way.
    pub unsafe fn copy(self, datum: Datum) -> Datum {
        let (is_by_value, length) = self.as_in_catalog();
        // SAFETY: as the caller promised.
        unsafe { super::guard::call(|| datumCopy(datum, is_by_value, length)) }
    }

    /// As `typbyval` and `typlen`.
    pub(super) fn as_in_catalog(self) -> (bool, i32) {
        match self {
            Self::ByValue => (true, size_of::<Datum>() as i32),
            Self::Fixed(length) => (false, length.into()),
            Self::Varlena => (false, -1),
            Self::CString => (false, -2),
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

    pub fn datum(self) -> Datum {
        self.datum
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
    pub fn fixed<T: Pod>(self) -> T {
        assert!(self.passing == Passing::Fixed(size_of::<T>() as u16));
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
}
