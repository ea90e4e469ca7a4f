//! Calling SQL functions, and being called as one.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode::ERRCODE_UNDEFINED_FUNCTION;
use pgrx::pg_sys::{self, Datum, Oid};

use super::context::Context;
use super::{catalog, error};

/// An extension's C function of one argument, which keeps no state between calls.
pub struct Function(unsafe extern "C-unwind" fn(pg_sys::FunctionCallInfo) -> Datum);

impl Function {
    /// The function of that name which takes the type, and comes from the same extension.
    pub fn beside_type(name: &CStr, type_oid: Oid) -> Self {
        let type_oid = catalog::base_type(type_oid);
        let Some(function) = catalog::function_beside_type(name, type_oid, &[type_oid]) else {
            error::raise(
                ERRCODE_UNDEFINED_FUNCTION,
                format!(
                    "function {}({}) does not exist",
                    name.to_string_lossy(),
                    catalog::type_name(type_oid)
                ),
                "Reinstall the extension that defines the type.",
            )
        };
        let mut info = pg_sys::FmgrInfo::default();
        // SAFETY: the function exists, and `info` is ours to fill.
        unsafe { pg_sys::fmgr_info(function, &raw mut info) };
        Self(info.fn_addr.expect("a function has an address"))
    }

    /// # Safety
    /// `argument` must be a live value of the type.
    pub unsafe fn call(&self, argument: Datum) -> Option<Datum> {
        // SAFETY: as the caller promised.
        unsafe { pgrx::direct_pg_extern_function_call_as_datum(self.0, &[Some(argument)]) }
    }
}

/// The value that a type's input function makes of `text`.
pub fn parse(type_oid: Oid, text: &CStr) -> Datum {
    let (mut input, mut parameter) = (Oid::INVALID, Oid::INVALID);
    // SAFETY: an input function only reads its text.
    unsafe {
        pg_sys::getTypeInputInfo(type_oid, &raw mut input, &raw mut parameter);
        pg_sys::OidInputFunctionCall(input, text.as_ptr().cast_mut(), parameter, -1)
    }
}

/// A call of one of our strict functions, whose argument types are not fixed.
#[derive(Clone, Copy)]
pub struct Invocation(pg_sys::FunctionCallInfo);

impl Invocation {
    /// # Safety
    /// `info` must be the call in progress.
    pub unsafe fn new(info: pg_sys::FunctionCallInfo) -> Self {
        Self(info)
    }

    pub fn argument(self, index: usize) -> Datum {
        // SAFETY: the call has this many arguments.
        unsafe { (*self.0).args.as_slice((*self.0).nargs as usize)[index].value }
    }

    pub fn argument_type(self, index: usize) -> Oid {
        // SAFETY: it takes any call.
        unsafe { pg_sys::get_fn_expr_argtype((*self.0).flinfo, index as i32) }
    }

    pub fn result_type(self) -> Oid {
        // SAFETY: a call from SQL has its function's description.
        unsafe { pg_sys::get_func_rettype((*(*self.0).flinfo).fn_oid) }
    }

    pub fn returning(self, result: Option<Datum>) -> Datum {
        // SAFETY: the flag is the callee's to set.
        unsafe { (*self.0).isnull = result.is_none() };
        result.unwrap_or(Datum::null())
    }

    /// State that lasts for all the calls from one place in a query.
    ///
    /// # Safety
    /// A function must always ask for the same `T`.
    pub unsafe fn state<'a, T>(self, make: impl FnOnce() -> T) -> &'a T {
        // SAFETY: `fn_extra` is the callee's, and `fn_mcxt` lives as long as it does.
        unsafe {
            let info = (*self.0).flinfo;
            if (*info).fn_extra.is_null() {
                (*info).fn_extra = Context::new((*info).fn_mcxt).adopt(make()).cast();
            }
            &*(*info).fn_extra.cast()
        }
    }
}
