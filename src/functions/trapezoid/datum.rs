//! Passing a trapezoid to and from SQL functions.

use engine::trapezoid::Trapezoid;
use pgrx::callconv::{Arg, ArgAbi, BoxRet, FcInfo};
use pgrx::prelude::*;

use crate::shapes::trapezoid;

pub struct Stored(pub Trapezoid);

// Only `sql/trapezoid.sql` declares functions of this type, so pgrx never writes the name.
impl_sql_translatable!(Stored, "trapezoid");

// SAFETY: it takes exactly one argument.
unsafe impl<'call> ArgAbi<'call> for Stored {
    unsafe fn unbox_arg_unchecked(arg: Arg<'_, 'call>) -> Self {
        // SAFETY: the function is declared strict, with a trapezoid in this place.
        unsafe {
            Self(trapezoid::read(arg.unbox_arg_using_from_datum().expect("the function is strict")))
        }
    }
}

// SAFETY: the datum points to six doubles in the caller's memory context.
unsafe impl BoxRet for Stored {
    unsafe fn box_into<'call>(self, call: &mut FcInfo<'call>) -> pgrx::datum::Datum<'call> {
        // SAFETY: the allocation has the value's size, and is aligned for any type.
        unsafe {
            let copy = pg_sys::palloc(size_of::<Trapezoid>()).cast::<Trapezoid>();
            copy.write(self.0);
            call.return_raw_datum(copy.into())
        }
    }
}
