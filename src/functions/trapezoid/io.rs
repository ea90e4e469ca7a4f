//! The text and binary forms, which both round-trip exactly.

use std::ffi::{CStr, CString};

use pgrx::PgSqlErrorCode::{
    ERRCODE_INVALID_BINARY_REPRESENTATION, ERRCODE_INVALID_TEXT_REPRESENTATION,
};
use pgrx::prelude::*;

use super::value::{FORM, Stored, checked};
use crate::pg::error;
use crate::pg::fixed::{parse_float8, receive_float8};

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
            let parse =
                |field| parse_float8(&CString::new(field).expect("it is part of a C string"));
            checked(fields.map(parse), ERRCODE_INVALID_TEXT_REPRESENTATION)
        }
        _ => malformed(),
    }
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
fn trapezoid_recv(mut message: pgrx::Internal) -> Stored {
    let numbers = std::array::from_fn(|_| receive_float8(&mut message));
    checked(numbers, ERRCODE_INVALID_BINARY_REPRESENTATION)
}

#[pg_extern(sql = false)]
fn trapezoid_send(value: Stored) -> Vec<u8> {
    value.0.numbers().map(f64::to_be_bytes).concat()
}
