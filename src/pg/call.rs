//! Calling an SQL function from Rust.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode::ERRCODE_UNDEFINED_FUNCTION;
use pgrx::pg_sys::{self, Oid};

use super::context::Context;
use super::value::{Passing, Value};
use super::{catalog, error, guard};

pub struct Function {
    oid: Oid,
    pub(super) arguments: Vec<Passing>,
    pub(super) result: Passing,
}

impl Function {
    pub fn new(oid: Oid) -> Self {
        let (mut types, mut count) = (std::ptr::null_mut(), 0);
        // SAFETY: the signature has `count` types, or the lookup raises an error.
        unsafe {
            let result =
                Passing::of(pg_sys::get_func_signature(oid, &raw mut types, &raw mut count));
            let arguments = (0..count as usize).map(|at| Passing::of(*types.add(at))).collect();
            Self { oid, arguments, result }
        }
    }

    /// The function of that name from the extension that defines its first argument's type.
    pub fn beside_type(name: &CStr, arguments: &[Oid]) -> Self {
        let arguments: Vec<_> = arguments.iter().map(|&it| catalog::base_type(it)).collect();
        Self::new(catalog::function_beside_type(name, arguments[0], &arguments).unwrap_or_else(
            || {
                let (name, type_name) = (name.to_string_lossy(), catalog::type_name(arguments[0]));
                error::raise(
                    ERRCODE_UNDEFINED_FUNCTION,
                    format!("function {name}({type_name}) does not exist"),
                    "Reinstall the extension that defines the type.",
                )
            },
        ))
    }

    pub fn arity(&self) -> usize {
        self.arguments.len()
    }

    /// Calls it with no memory of earlier calls, and shows `read` the result unless that is null.
    pub fn call<T>(&self, arguments: &[Value<'_>], read: impl FnOnce(Value<'_>) -> T) -> Option<T> {
        assert!(arguments.iter().map(|it| it.passing).eq(self.arguments.iter().copied()));
        let size = size_of::<pg_sys::FunctionCallInfoBaseData>()
            + arguments.len() * size_of::<pg_sys::NullableDatum>();
        // SAFETY: this is `InitFunctionCallInfoData`, with a place for each argument.
        Context::temporarily(|| unsafe {
            let mut function = pg_sys::FmgrInfo::default();
            pg_sys::fmgr_info(self.oid, &raw mut function);
            let (address, call) = (
                function.fn_addr?,
                pg_sys::palloc0(size).cast::<pg_sys::FunctionCallInfoBaseData>(),
            );
            ((*call).flinfo, (*call).nargs) = (&raw mut function, arguments.len() as i16);
            for (place, argument) in
                (*call).args.as_mut_slice(arguments.len()).iter_mut().zip(arguments)
            {
                place.value = argument.datum;
            }
            let result = guard::call(|| address(call));
            (!(*call).isnull).then(|| read(Value::new(result, self.result)))
        })
    }
}
