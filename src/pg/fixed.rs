//! Passing values of fixed length to and from SQL functions.

use std::ffi::CStr;

use bytemuck::Pod;
use engine::geometry::trapezoid::Trapezoid;
use pgrx::callconv::{Arg, ArgAbi, BoxRet, FcInfo};
use pgrx::pg_sys::Datum;
use pgrx::prelude::*;
use pgrx::{Internal, direct_function_call};

pub struct Fixed<T>(pub T);

// Only `sql/trapezoid.sql` declares functions of this type, so pgrx never writes the name.
impl_sql_translatable!(Fixed<Trapezoid>, "trapezoid");

// SAFETY: it takes exactly one argument.
unsafe impl<'call> ArgAbi<'call> for Fixed<Trapezoid> {
    unsafe fn unbox_arg_unchecked(arg: Arg<'_, 'call>) -> Self {
        // SAFETY: the function is declared strict, with a trapezoid in this place.
        unsafe {
            let datum: Datum = arg.unbox_arg_using_from_datum().expect("the function is strict");
            Self(datum.cast_mut_ptr::<Trapezoid>().read_unaligned())
        }
    }
}

// SAFETY: the datum points to a copy in the caller's memory context.
unsafe impl<T: Pod> BoxRet for Fixed<T> {
    unsafe fn box_into<'call>(self, call: &mut FcInfo<'call>) -> pgrx::datum::Datum<'call> {
        // SAFETY: as above.
        unsafe { call.return_raw_datum(palloc_copy(bytemuck::bytes_of(&self.0))) }
    }
}

pub(super) fn palloc_copy(bytes: &[u8]) -> Datum {
    // SAFETY: the allocation has that size, and is aligned for any type.
    unsafe {
        let copy = pg_sys::palloc(bytes.len()).cast::<u8>();
        copy.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len());
        copy.into()
    }
}

/// Takes all the text that `float8` does, and raises its errors.
pub fn parse_float8(text: &CStr) -> f64 {
    // SAFETY: `float8in` takes a C string and returns a float8.
    unsafe { direct_function_call(pg_sys::float8in, &[text.into_datum()]) }.unwrap_or_default()
}

/// Reads the next number from the argument of a type's receive function.
pub fn receive_float8(message: &mut Internal) -> f64 {
    // SAFETY: a receive function is given a `StringInfo`, whose length each read checks.
    unsafe { pg_sys::pq_getmsgfloat8(message.get_mut().expect("the function is strict")) }
}

pub fn hash_float8(number: f64) -> i32 {
    // SAFETY: `hashfloat8` takes a float8 and returns an int4.
    unsafe { direct_function_call(pg_sys::hashfloat8, &[number.into_datum()]) }.unwrap_or_default()
}
