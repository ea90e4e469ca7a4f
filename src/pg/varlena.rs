//! Variable-length values in any of their forms: short, compressed, external or expanded.

use std::marker::PhantomData;

use engine::storage::pglz;
use pgrx::pg_sys::{self, Datum, varlena};
use pgrx::varlena::{
    varatt_is_1b, varatt_is_1b_e, varatt_is_4b_c, varlena_to_byte_slice, varsize_any,
    vartag_external,
};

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
    pub(super) unsafe fn new(datum: Datum) -> Self {
        Self(datum.cast_mut_ptr(), PhantomData)
    }

    /// Whether `words` start with a whole varlena, in a form that points to no other memory.
    #[inline(always)]
    pub(super) fn starts(words: &[u64]) -> bool {
        let value = std::ptr::from_ref(&words[0]).cast::<varlena>();
        // SAFETY: every form of header lies within the first word.
        unsafe {
            if varatt_is_1b_e(value) {
                return Self::new(value.into()).is_on_disk()
                    && varsize_any(value) <= size_of_val(words);
            }
            let header = pg_sys::VARHDRSZ << u8::from(varatt_is_4b_c(value));
            (if varatt_is_1b(value) { 1 } else { header }..=size_of_val(words))
                .contains(&varsize_any(value))
        }
    }

    #[inline(always)]
    fn is_on_disk(self) -> bool {
        // SAFETY: the header gives the form.
        unsafe {
            varatt_is_1b_e(self.0)
                && u32::from(vartag_external(self.0)) == pg_sys::vartag_external::VARTAG_ONDISK
        }
    }

    /// The contents, if they can be read in place.
    pub fn plain(self) -> Option<&'a [u8]> {
        // SAFETY: the header says whether the contents follow it.
        unsafe {
            (!varatt_is_1b_e(self.0) && !varatt_is_4b_c(self.0))
                .then(|| varlena_to_byte_slice(self.0))
        }
    }

    /// A number that only the copies of this pointer into a TOAST table have, if it is such a pointer.
    pub fn toast_id(self) -> Option<u64> {
        // SAFETY: after the header's two bytes and two sizes come two OIDs.
        self.is_on_disk().then(|| unsafe { self.0.byte_add(10).cast::<u64>().read_unaligned() })
    }

    /// The value with its header, unless that only says where it is.
    #[inline(always)]
    pub(super) fn inline_bytes(self) -> Option<&'a [u8]> {
        // SAFETY: the header gives the form and the size.
        unsafe {
            (!varatt_is_1b_e(self.0))
                .then(|| std::slice::from_raw_parts(self.0.cast(), varsize_any(self.0)))
        }
    }

    /// Shows `read` the value with its header. One that points into this process is fetched first.
    #[inline(always)]
    pub fn with_stored_bytes<T>(self, read: impl FnOnce(&[u8]) -> T) -> T {
        // SAFETY: the header gives the form and the size, and the fetched value is a new one.
        unsafe {
            let is_in_memory = varatt_is_1b_e(self.0) && !self.is_on_disk();
            let flat =
                if is_in_memory { guard::call(|| detoast_external_attr(self.0)) } else { self.0 };
            let result = read(std::slice::from_raw_parts(flat.cast(), varsize_any(flat)));
            if is_in_memory {
                pfree(flat.cast());
            }
            result
        }
    }

    /// The size of the contents, without fetching them.
    pub fn len(self) -> usize {
        // SAFETY: it takes any varlena.
        unsafe { toast_raw_datum_size(self.0.into()) - pg_sys::VARHDRSZ }
    }

    pub fn with_contents<T>(self, read: impl FnOnce(&[u8]) -> T) -> T {
        match self.plain() {
            Some(bytes) => read(bytes),
            // SAFETY: it takes any varlena, and copies one that is not plain.
            None => unsafe { read_and_free(guard::call(|| detoast_attr(self.0)), read) },
        }
    }

    /// Writes the contents to the start of `place`, which must have room for `pglz::STEP` more bytes.
    pub(super) fn detoast_into(self, place: &mut [u8]) {
        if self.inline_bytes().is_none() {
            // SAFETY: the value is stored elsewhere, so the fetched one is new. It is still compressed.
            return unsafe {
                let fetched = guard::call(|| detoast_external_attr(self.0));
                Varlena::new(fetched.into()).detoast_into(place);
                pfree(fetched.cast());
            };
        }
        // PostgreSQL knows the other forms, and has the error for a corrupt value.
        (self.pglz().and_then(|it| pglz::decompress(it, place, self.len(), guard::INTERRUPTS)))
            .unwrap_or_else(|| self.with_contents(|it| place[..it.len()].copy_from_slice(it)));
    }

    /// The compressed data, if the value lies here and has been compressed by pglz.
    fn pglz(self) -> Option<&'a [u8]> {
        let (header, data) = self.inline_bytes()?.split_first_chunk::<8>()?;
        let [_, size_and_method]: [u32; 2] = bytemuck::pod_read_unaligned(header);
        // SAFETY: the header gives the form.
        let is_compressed = unsafe { varatt_is_4b_c(self.0) };
        (is_compressed && size_and_method >> pg_sys::VARLENA_EXTSIZE_BITS == 0).then_some(data)
    }

    /// Shows `read` at least the first `length` bytes of the contents, if there are so many.
    pub fn with_prefix<T>(self, length: usize, read: impl FnOnce(&[u8]) -> T) -> T {
        match self.plain() {
            Some(bytes) => read(bytes),
            // SAFETY: it takes any varlena, and always makes a copy.
            None => unsafe {
                read_and_free(guard::call(|| detoast_attr_slice(self.0, 0, length as i32)), read)
            },
        }
    }
}

/// After an error, the copy goes with its memory context.
///
/// # Safety
/// `copy` must be a plain value that nothing else uses.
unsafe fn read_and_free<T>(copy: *mut varlena, read: impl FnOnce(&[u8]) -> T) -> T {
    // SAFETY: as the caller promised.
    unsafe {
        let result = read(varlena_to_byte_slice(copy));
        pfree(copy.cast());
        result
    }
}
