//! Being called as an SQL function, with errors that pass through unchanged.

use std::any::Any;
use std::cell::{OnceCell, RefCell};
use std::ffi::CStr;

use pgrx::FromDatum;
use pgrx::pg_sys::{self, Datum, Oid};

use super::call::Function;
use super::context::MemoryContext;
use super::expr::Expr;
use super::guard::server;
use super::value::{ExpectedType, Passing, Value, ValueType};
use super::{catalog, fixed, port, select};

/// Exports `$body`, a `fn(FunctionCall) -> Returned`, as the C function `$symbol`.
macro_rules! sql_function {
    ($symbol:literal, $body:expr) => {
        const _: () = {
            #[unsafe(export_name = $symbol)]
            unsafe extern "C-unwind" fn call(
                info: pgrx::pg_sys::FunctionCallInfo,
            ) -> pgrx::pg_sys::Datum {
                // SAFETY: the server passes the call in progress.
                unsafe { $crate::pg::function::run(info, $body) }
            }

            #[unsafe(export_name = concat!("pg_finfo_", $symbol))]
            extern "C" fn convention() -> &'static pgrx::pg_sys::Pg_finfo_record {
                &pgrx::pg_sys::Pg_finfo_record { api_version: 1 }
            }
        };
    };
}
pub(crate) use sql_function;

/// A function's result and its type, which is checked against the declared one. None is NULL.
pub struct Returned(Option<(Datum, Oid)>);

impl Returned {
    pub fn of<T: pgrx::IntoDatum>(value: T) -> Self {
        Self(value.into_datum().map(|datum| (datum, T::type_oid())))
    }

    /// A `bigint[]` with at least one element. pgrx would make a memory context for each.
    pub fn integers(values: &[Option<i64>]) -> Self {
        let (mut datums, mut nulls): (Vec<Datum>, Vec<bool>) =
            values.iter().map(|it| (Datum::from(it.unwrap_or(0)), it.is_none())).unzip();
        let (mut length, mut lower_bound, element) = (values.len() as i32, 1, pg_sys::INT8OID);
        // SAFETY: both lists have that length, and the rest describes `bigint`.
        let array = unsafe {
            let (datums, nulls, align) =
                (datums.as_mut_ptr(), nulls.as_mut_ptr(), pg_sys::TYPALIGN_DOUBLE as _);
            server!(construct_md_array(
                datums,
                nulls,
                1,
                &raw mut length,
                &raw mut lower_bound,
                element,
                8,
                true,
                align
            ))
        };
        Self(Some((array.into(), pg_sys::INT8ARRAYOID)))
    }

    /// For a type of fixed length that pgrx does not know.
    pub fn fixed<T: bytemuck::Pod>(value: &T, type_oid: Oid) -> Self {
        assert!(ValueType::of(type_oid).passing == Passing::Fixed(size_of::<T>() as u16));
        Self(Some((fixed::palloc_copy(bytemuck::bytes_of(value)), type_oid)))
    }

    pub(super) fn checked(self, expected: &ExpectedType) -> Option<Datum> {
        self.0.inspect(|&(_, actual)| expected.check(actual)).map(|(datum, _)| datum)
    }

    /// # Safety
    /// The datum must be of that type.
    pub(super) unsafe fn new(datum: Datum, type_oid: Oid) -> Self {
        Self(Some((datum, type_oid)))
    }
}

impl From<Option<Value<'_>>> for Returned {
    fn from(value: Option<Value<'_>>) -> Self {
        Self(value.map(|value| match value.kind.passing {
            Passing::ByValue => (value.datum, value.kind.oid),
            _ => (value.with_stored_bytes(fixed::palloc_copy), value.kind.oid),
        }))
    }
}

/// What lasts for all the calls from one place in a query.
pub(super) struct CallSite {
    arguments: Vec<ValueType>,
    result: ExpectedType,
    state: OnceCell<Box<dyn Any>>,
    /// The functions that it has called in turn, each with the state in which it keeps its cache.
    callees: RefCell<Vec<(Function, pg_sys::FunctionCallInfo)>>,
    /// The set that is being returned.
    pub set: RefCell<Option<Box<dyn Any>>>,
}

#[derive(Clone, Copy)]
pub struct FunctionCall<'a> {
    pub(super) info: pg_sys::FunctionCallInfo,
    pub(super) site: &'a CallSite,
}

/// # Safety
/// `info` must be the call in progress, which C code made through the function manager.
pub unsafe fn run(info: pg_sys::FunctionCallInfo, body: fn(FunctionCall<'_>) -> Returned) -> Datum {
    // SAFETY: `fn_extra` is the callee's, and `fn_mcxt` lives as long as it does.
    unsafe {
        super::guard::callback(|| {
            let function = (*info).flinfo;
            if (*function).fn_extra.is_null() {
                let site = CallSite::new(function);
                (*function).fn_extra = MemoryContext::new((*function).fn_mcxt).adopt(site).cast();
            }
            let site = &*(*function).fn_extra.cast::<CallSite>();
            let result = body(FunctionCall { info, site }).checked(&site.result);
            (*info).isnull = result.is_none();
            result.unwrap_or(Datum::null())
        })
    }
}

impl CallSite {
    /// # Safety
    /// `function` must be that of a call in progress.
    unsafe fn new(function: *mut pg_sys::FmgrInfo) -> Self {
        // SAFETY: as the caller promised. Only a call from SQL has actual types.
        unsafe {
            let declared = Function::new((*function).fn_oid);
            let actual = |type_oid| Some(type_oid).filter(|&it| it != Oid::INVALID);
            let argument = |at: usize| {
                actual(pg_sys::get_fn_expr_argtype(function, at as i32))
                    .or(declared.arguments.get(at).map(|it| it.declared))
            };
            let result =
                actual(pg_sys::get_fn_expr_rettype(function)).unwrap_or(declared.result.oid);
            let arguments = (0..).map_while(argument).map(ValueType::of).collect();
            let (state, callees, set) = Default::default();
            Self { arguments, result: ExpectedType::new(result), state, callees, set }
        }
    }
}

impl<'a> FunctionCall<'a> {
    pub fn argument(self, index: usize) -> Option<Value<'a>> {
        // SAFETY: the call has `nargs` arguments, of the types that the site has found.
        unsafe {
            let argument = (*self.info).args.as_slice((*self.info).nargs as usize)[index];
            (!argument.isnull).then(|| Value::new(argument.value, self.site.arguments[index]))
        }
    }

    pub fn arity(self) -> usize {
        self.site.arguments.len()
    }

    /// What the planner has passed to `Expr::replaced_by_call`.
    pub fn note(self) -> u32 {
        // SAFETY: the call is in progress.
        unsafe { (*self.info).fncollation }.to_u32()
    }

    pub fn argument_type(self, index: usize) -> Oid {
        self.site.arguments[index].oid
    }

    pub fn integer(self, index: usize) -> Option<i64> {
        Some(self.argument(index)?.bits() as i64)
    }

    /// A `regprocedure` of a strict function.
    pub fn procedure(self, index: usize) -> Oid {
        Oid::from(self.integer(index).expect("the function is strict") as u32)
    }

    pub fn float8(self, index: usize) -> Option<f64> {
        Some(self.argument(index)?.float8())
    }

    pub fn text(self, index: usize) -> Option<String> {
        Some(self.argument(index)?.varlena().with_contents(select::from_server))
    }

    pub fn texts(self, index: usize) -> Option<Vec<Option<String>>> {
        assert!(self.argument_type(index) == pg_sys::TEXTARRAYOID);
        // SAFETY: the argument is an array of text.
        let array =
            unsafe { pgrx::Array::<&[u8]>::from_datum(self.argument(index)?.datum, false) }?;
        Some(array.iter().map(|text| text.map(select::from_server)).collect())
    }

    pub fn integers(self, index: usize) -> Option<Vec<Option<i32>>> {
        assert!(self.argument_type(index) == pg_sys::INT4ARRAYOID);
        // SAFETY: the argument is an array of int4.
        unsafe { Vec::from_datum(self.argument(index)?.datum, false) }
    }

    pub fn float8s(self, index: usize) -> Option<Vec<Option<f64>>> {
        assert!(self.argument_type(index) == pg_sys::FLOAT8ARRAYOID);
        // SAFETY: the argument is an array of float8.
        unsafe { Vec::from_datum(self.argument(index)?.datum, false) }
    }

    pub(super) fn description(self) -> &'a pg_sys::FmgrInfo {
        // SAFETY: a call through the function manager has its function's description.
        unsafe { &*(*self.info).flinfo }
    }

    pub fn result_type(self) -> Oid {
        self.site.result.declared
    }

    /// The quoted name of the function's schema, which is the extension's.
    pub fn schema(self) -> String {
        catalog::schema_of_function(self.description().fn_oid)
    }

    /// The call in the plan, if it is from one.
    fn expr(self) -> Option<Expr<'a>> {
        // SAFETY: the expression lives as long as the function's description.
        unsafe { Expr::maybe(self.description().fn_expr) }
    }

    /// Calls `function` as if it stood in this place of the query, where it can keep its cache.
    pub fn forward<'r>(self, function: Oid, arguments: &[Value<'r>]) -> Option<Value<'r>>
    where
        'a: 'r,
    {
        let mut callees = self.site.callees.borrow_mut();
        let at = callees.iter().position(|it| it.0.oid == function).unwrap_or_else(|| {
            callees.push(self.callee(function, false));
            callees.len() - 1
        });
        // SAFETY: the state lies in the call site's memory. The current context is that of our own call.
        unsafe { callees[at].0.invoke(callees[at].1, arguments.iter().copied()) }
    }

    /// The same with all our arguments but the first. The callee sees our collation and their
    /// expressions, and its result becomes ours without a copy.
    pub fn forward_rest(self, function: Oid, look: impl FnOnce(Value<'_>)) -> Returned {
        let mut callees = self.site.callees.borrow_mut();
        if callees.is_empty() {
            callees.push(self.callee(function, true));
        }
        let rest = (1..self.arity()).map(|at| self.argument(at).expect("the function is strict"));
        // SAFETY: as for `forward`.
        let result = unsafe { callees[0].0.invoke(callees[0].1, rest) };
        Returned(result.inspect(|&it| look(it)).map(|it| (it.datum, it.kind.oid)))
    }

    #[cold]
    fn callee(self, function: Oid, is_same_call: bool) -> (Function, pg_sys::FunctionCallInfo) {
        let callee = Function::new(function);
        // SAFETY: the memory lasts as long as the call site, and the expression is a new call.
        let info = unsafe {
            MemoryContext::new(self.description().fn_mcxt).run(|| {
                let info = port::InitFunctionCallInfoData(function, callee.arity());
                if is_same_call && let Some(ours) = self.expr().and_then(Expr::as_call) {
                    (*(*info).flinfo).fn_expr = Expr::call(function, &ours.args[1..]).as_ptr();
                    (*info).fncollation = (*self.info).fncollation;
                }
                info
            })
        };
        (callee, info)
    }

    /// State that lasts for all the calls from one place in a query.
    pub fn state<T: 'static>(self, make: impl FnOnce() -> T) -> &'a T {
        let state = self.site.state.get_or_init(|| Box::new(make()));
        state.downcast_ref().expect("a function has one type of state")
    }

    /// The value that a type's input function makes of `text`.
    pub fn parse(self, type_oid: Oid, text: &CStr) -> Value<'a> {
        let (mut input, mut parameter) = (Oid::INVALID, Oid::INVALID);
        // SAFETY: an input function only reads its text, and its result is in the call's memory.
        unsafe {
            pg_sys::getTypeInputInfo(type_oid, &raw mut input, &raw mut parameter);
            let text = text.as_ptr().cast_mut();
            Value::new(
                server!(OidInputFunctionCall(input, text, parameter, -1)),
                ValueType::of(type_oid),
            )
        }
    }

    /// Hands a call of an enum's input function on to `enum_in`, with this label.
    pub fn enum_in(self, label: &CStr) -> Returned {
        assert!(self.argument_type(0) == pg_sys::CSTRINGOID && self.site.arguments.len() > 1);
        // SAFETY: it takes a C string and an OID. It is given our own call for its soft errors.
        unsafe {
            let text = &raw mut (*(*self.info).args.as_mut_ptr()).value;
            let typed = text.replace(label.as_ptr().into());
            let result = server!(enum_in(self.info));
            text.write(typed);
            Returned::new(result, self.result_type())
        }
    }
}
