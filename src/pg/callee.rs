//! An SQL function that is called again and again, and keeps what it has cached between the calls.

use pgrx::pg_sys::{self, Oid};

use super::call::Function;
use super::guard;
use super::value::Value;

pub(super) struct Callee {
    pub oid: Oid,
    signature: Function,
    info: pg_sys::FunctionCallInfo,
}

impl Callee {
    /// The user's right to call it is not checked here.
    ///
    /// # Safety
    /// The callee must not be called once `memory` is gone.
    pub unsafe fn new(oid: Oid, memory: pg_sys::MemoryContext) -> Self {
        let signature = Function::new(oid);
        let size = size_of::<pg_sys::FunctionCallInfoBaseData>()
            + signature.arity() * size_of::<pg_sys::NullableDatum>();
        // SAFETY: this is `InitFunctionCallInfoData`, with a place for each argument.
        unsafe {
            let function = pg_sys::MemoryContextAllocZero(memory, size_of::<pg_sys::FmgrInfo>());
            let info: pg_sys::FunctionCallInfo =
                pg_sys::MemoryContextAllocZero(memory, size).cast();
            pg_sys::fmgr_info_cxt(oid, function.cast(), memory);
            ((*info).flinfo, (*info).nargs) = (function.cast(), signature.arity() as i16);
            Self { oid, signature, info }
        }
    }

    /// The call counts for `track_functions`, like one from an expression.
    ///
    /// # Safety
    /// The current memory context must last for `'r`.
    #[inline]
    pub unsafe fn call<'r>(&mut self, arguments: &[Value<'r>]) -> Option<Value<'r>> {
        assert!(arguments.iter().map(|it| it.passing).eq(self.signature.arguments.iter().copied()));
        let (info, mut usage) = (self.info, pg_sys::PgStat_FunctionCallUsage::default());
        // SAFETY: the arguments are passed as the function expects. Its result is one of them, or
        // lies in the current context.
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
            (!(*info).isnull).then(|| Value::new(result, self.signature.result))
        }
    }
}
