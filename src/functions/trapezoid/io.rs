//! The text and binary forms, which both round-trip exactly.

use std::ffi::{CStr, CString};

use pgrx::PgSqlErrorCode::{
    ERRCODE_INVALID_BINARY_REPRESENTATION, ERRCODE_INVALID_TEXT_REPRESENTATION,
};
use pgrx::prelude::*;
use pgrx::{Internal, direct_function_call};

use super::{FORM, Stored, checked};
use crate::pg::error;

/// Six numbers between commas, with or without parentheses around them.
#[pg_extern(sql = false)]
fn trapezoid_in(input: &CStr) -> Stored {
    let text = input.to_string_lossy();
    let malformed = || -> ! {
        let message = format!("invalid input syntax for type trapezoid: \"{text}\"");
        error::raise(ERRCODE_INVALID_TEXT_REPRESENTATION, message, FORM)
    };
    // The message would repeat other characters in the wrong encoding.
    if !text.is_ascii() {
        let message = "invalid input syntax for type trapezoid: a character is not ASCII";
        error::raise(ERRCODE_INVALID_TEXT_REPRESENTATION, message, FORM);
    }
    let list = text.trim();
    let list = list.strip_prefix('(').and_then(|rest| rest.strip_suffix(')')).unwrap_or(list);
    let fields: Vec<&str> = list.splitn(7, ',').collect();
    match <[&str; 6]>::try_from(fields) {
        Ok(fields) if !list.contains(['(', ')']) => {
            checked(fields.map(parse_float8), ERRCODE_INVALID_TEXT_REPRESENTATION)
        }
        _ => malformed(),
    }
}

/// Takes every spelling that `float8` does, and raises its errors.
fn parse_float8(field: &str) -> f64 {
    let field = CString::new(field).expect("the field is part of a C string");
    // SAFETY: `float8in` takes a C string and returns a float8.
    unsafe { direct_function_call(pg_sys::float8in, &[field.as_c_str().into_datum()]) }
        .expect("float8in returns a number")
}

/// The shortest digits that give the same number, whatever `extra_float_digits` is.
#[pg_extern(sql = false)]
fn trapezoid_out(value: Stored) -> CString {
    let fields = value.0.numbers().map(|number| {
        if number == 0.0 || (1e-4..1e15).contains(&number.abs()) {
            format!("{number}")
        } else {
            format!("{number:e}")
        }
    });
    CString::new(format!("({})", fields.join(","))).expect("numbers hold no zero byte")
}

#[pg_extern(sql = false)]
fn trapezoid_recv(message: Internal) -> Stored {
    let message = message.unwrap().expect("the function is strict").cast_mut_ptr();
    // SAFETY: a receive function is given a `StringInfo`, whose length each read checks.
    let numbers = std::array::from_fn(|_| unsafe { pg_sys::pq_getmsgfloat8(message) });
    checked(numbers, ERRCODE_INVALID_BINARY_REPRESENTATION)
}

#[pg_extern(sql = false)]
fn trapezoid_send(value: Stored) -> Vec<u8> {
    value.0.numbers().map(f64::to_be_bytes).concat()
}
