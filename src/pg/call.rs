//! Calling another extension's C function.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode::ERRCODE_UNDEFINED_FUNCTION;
use pgrx::pg_sys::{self, Datum, Oid};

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
