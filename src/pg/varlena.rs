//! Variable-length values in any of their forms: short, compressed, external or expanded.

use std::marker::PhantomData;
use std::ops::Deref;

use pgrx::pg_sys::{self, Datum, varlena};
use pgrx::varlena::{
    varatt_is_1b_e, varatt_is_4b_c, varlena_to_byte_slice, varsize_any, vartag_external,
};

use super::context::Context;
use super::guard;

unsafe extern "C-unwind" {
    fn detoast_attr(value: *mut varlena) -> *mut varlena;
    fn detoast_attr_slice(value: *mut varlena, offset: i32, length: i32) -> *mut varlena;
    fn detoast_external_attr(value: *mut varlena) -> *mut varlena;
    fn toast_raw_datum_size(value: Datum) -> usize;
    fn pfree(pointer: *mut std::ffi::c_void);
}

#[derive(Clone, Copy)]
pub struct Varlena<'a>(*mut varlena, PhantomData<&'a varlena>);

impl<'a> Varlena<'a> {
    /// # Safety
    /// `datum` must be a varlena that lives for `'a`.
    #[inline]
    pub unsafe fn new(datum: Datum) -> Self {
        Self(datum.cast_mut_ptr(), PhantomData)
    }

    /// The contents, if they can be read in place.
    #[inline]
    pub fn plain(self) -> Option<&'a [u8]> {
        // SAFETY: the header says whether the contents follow it.
        unsafe {
            (!varatt_is_1b_e(self.0) && !varatt_is_4b_c(self.0))
                .then(|| varlena_to_byte_slice(self.0))
        }
    }

    /// The value with its header, unless it only points into some process's memory.
    #[inline]
    pub fn portable(self) -> Option<&'a [u8]> {
        // SAFETY: the header gives the form and the size.
        unsafe {
            let is_in_memory = varatt_is_1b_e(self.0)
                && u32::from(vartag_external(self.0)) != pg_sys::vartag_external::VARTAG_ONDISK;
            (!is_in_memory).then(|| std::slice::from_raw_parts(self.0.cast(), varsize_any(self.0)))
        }
    }

    /// `MakeExpandedObjectReadOnly`: the value, in a form that several readers may share.
    #[inline]
    pub fn read_only(self) -> Datum {
        match self.portable() {
            Some(_) => self.0.into(),
            // SAFETY: it takes any varlena.
            None => unsafe { pg_sys::MakeExpandedObjectReadOnlyInternal(self.0.into()) },
        }
    }

    /// The size of the contents, without fetching them.
    pub fn len(self) -> usize {
        // SAFETY: it takes any varlena.
        unsafe { toast_raw_datum_size(self.0.into()) - pg_sys::VARHDRSZ }
    }

    /// A portable copy, in `context`, of a value that is not portable.
    pub fn flattened(self, context: Context) -> Datum {
        // SAFETY: it takes any varlena.
        context.run(|| unsafe { guard::call(|| detoast_external_attr(self.0)) }).into()
    }

    /// The contents of a value that is not plain.
    pub fn detoast(self, context: Context) -> Detoasted {
        assert!(self.plain().is_none(), "a plain value would not be copied");
        // SAFETY: it takes any varlena.
        Detoasted::new(context, || unsafe { guard::call(|| detoast_attr(self.0)) })
    }

    pub fn with_contents<T>(self, read: impl FnOnce(&[u8]) -> T) -> T {
        match self.plain() {
            Some(bytes) => read(bytes),
            None => read(&self.detoast(Context::current())),
        }
    }

    /// At most the first `length` bytes of the contents.
    pub fn prefix(self, length: usize, context: Context) -> Detoasted {
        // SAFETY: it takes any varlena, and always makes a copy.
        Detoasted::new(context, || unsafe {
            guard::call(|| detoast_attr_slice(self.0, 0, length as i32))
        })
    }
}

/// A plain copy of a value. It must be dropped before its memory context is reset.
pub struct Detoasted {
    value: *mut varlena,
    contents: *const [u8],
}

impl Detoasted {
    /// `detoast` must return a new plain value.
    fn new(context: Context, detoast: impl FnOnce() -> *mut varlena) -> Self {
        let value = context.run(detoast);
        // SAFETY: the value is plain.
        Self { value, contents: unsafe { varlena_to_byte_slice(value) } }
    }
}

impl Deref for Detoasted {
    type Target = [u8];

    #[inline]
    fn deref(&self) -> &[u8] {
        // SAFETY: the copy lives until `drop`.
        unsafe { &*self.contents }
    }
}

impl Drop for Detoasted {
    fn drop(&mut self) {
        // After an error, the copy goes with its memory context.
        if !std::thread::panicking() {
            // SAFETY: we own the copy, and freeing raises no error.
            unsafe { pfree(self.value.cast()) }
        }
    }
}
