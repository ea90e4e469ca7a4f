//! Calling an SQL function from Rust, with arguments that are checked against its signature.

use std::ffi::CStr;

use pgrx::PgSqlErrorCode::ERRCODE_UNDEFINED_FUNCTION;
use pgrx::pg_sys::{self, Oid};

use super::context::MemoryContext;
use super::value::{ExpectedType, Value, ValueType};
use super::{catalog, error, guard, port};

/// The user's right to call it is not checked here.
pub struct Function {
    pub(super) oid: Oid,
    pub(super) arguments: Vec<ExpectedType>,
    pub(super) result: ValueType,
}

impl Function {
    pub fn new(oid: Oid) -> Self {
        let (mut types, mut count) = (std::ptr::null_mut(), 0);
        // SAFETY: the signature has `count` types, or the lookup raises an error.
        unsafe {
            let result = pg_sys::get_func_signature(oid, &raw mut types, &raw mut count);
            let arguments = (0..count as usize).map(|at| ExpectedType::new(*types.add(at)));
            Self { oid, arguments: arguments.collect(), result: ValueType::of(result) }
        }
    }

    /// The function of that name from the extension that defines its first argument's type.
    pub fn beside_type(name: &CStr, arguments: &[Oid]) -> Self {
        let arguments: Vec<_> = arguments.iter().map(|&it| catalog::base_type(it)).collect();
        Self::beside(arguments[0], name, &arguments)
    }

    /// The same from the extension that defines any type.
    pub fn beside(type_oid: Oid, name: &CStr, arguments: &[Oid]) -> Self {
        Self::new(catalog::function_beside_type(name, type_oid, arguments).unwrap_or_else(|| {
            let (name, type_name) = (name.to_string_lossy(), catalog::type_name(arguments[0]));
            error::raise(
                ERRCODE_UNDEFINED_FUNCTION,
                format!("function {name}({type_name}) does not exist"),
                "Reinstall the extension that defines the type.",
            )
        }))
    }

    pub fn result_type(&self) -> Oid {
        self.result.oid
    }

    pub fn arity(&self) -> usize {
        self.arguments.len()
    }

    pub(super) fn check(&self, types: impl ExactSizeIterator<Item = Oid>) {
        assert!(types.len() == self.arity());
        self.arguments.iter().zip(types).for_each(|(expected, actual)| expected.check(actual));
    }

    /// Calls it with no memory of earlier calls, and shows `read` the result unless that is null.
    pub fn call<T>(&self, arguments: &[Value<'_>], read: impl FnOnce(Value<'_>) -> T) -> Option<T> {
        // SAFETY: the call's state and its result are not used once the context is gone.
        MemoryContext::temporarily(|| unsafe {
            self.invoke(
                port::InitFunctionCallInfoData(self.oid, self.arity()),
                arguments.iter().copied(),
            )
            .map(read)
        })
    }

    /// The function keeps what it has cached in `info`. The call counts for `track_functions`.
    ///
    /// # Safety
    /// `info` must have been made for this function, and the current memory context must last for `'r`.
    pub(super) unsafe fn invoke<'r>(
        &self,
        info: pg_sys::FunctionCallInfo,
        arguments: impl ExactSizeIterator<Item = Value<'r>> + Clone,
    ) -> Option<Value<'r>> {
        self.check(arguments.clone().map(|it| it.kind.oid));
        let mut usage = pg_sys::PgStat_FunctionCallUsage::default();
        // SAFETY: the arguments are of the right types. The result is one of them, or lies in the
        // current context.
        unsafe {
            let places = (*info).args.as_mut_slice(arguments.len());
            places.iter_mut().zip(arguments).for_each(|(place, it)| place.value = it.datum);
            (*info).isnull = false;
            let address = (*(*info).flinfo).fn_addr?;
            let is_tracked = pg_sys::pgstat_track_functions > (*(*info).flinfo).fn_stats.into();
            if is_tracked {
                pg_sys::pgstat_init_function_usage(info, &raw mut usage);
            }
            let result = guard::call(|| address(info));
            if is_tracked {
                pg_sys::pgstat_end_function_usage(&raw mut usage, true);
            }
            (!(*info).isnull).then(|| Value::new(result, self.result))
        }
    }
}
