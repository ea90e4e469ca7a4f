//! Being called as an SQL function, with errors that pass through unchanged.

use std::any::Any;
use std::cell::{OnceCell, RefCell};
use std::ffi::CStr;

use pgrx::FromDatum;
use pgrx::pg_sys::{self, Datum, Oid};

use super::callee::Callee;
use super::context::Context;
use super::guard::server;
use super::value::{Passing, Value};
use super::{catalog, fixed, select};

/// Exports `$body`, a `fn(Call) -> Returned`, as the C function `$symbol`.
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

/// A function's result. None is NULL.
pub struct Returned(pub(super) Option<Datum>);

impl Returned {
    /// The value must be of the function's declared type.
    pub fn of(value: impl pgrx::IntoDatum) -> Self {
        Self(value.into_datum())
    }
}

impl From<Option<Value<'_>>> for Returned {
    fn from(value: Option<Value<'_>>) -> Self {
        Self(value.map(|value| match value.passing {
            Passing::ByValue => value.datum,
            _ => value.with_stored_bytes(fixed::palloc_copy),
        }))
    }
}

/// What lasts for all the calls from one place in a query.
pub(super) struct CallSite {
    arguments: Vec<(Oid, Passing)>,
    state: OnceCell<Box<dyn Any>>,
    /// The functions that it has called in turn.
    pub callees: RefCell<Vec<Callee>>,
    /// The set that is being returned.
    pub set: RefCell<Option<Box<dyn Any>>>,
}

#[derive(Clone, Copy)]
pub struct Call<'a> {
    pub(super) info: pg_sys::FunctionCallInfo,
    pub(super) site: &'a CallSite,
}

/// # Safety
/// `info` must be the call in progress, which C code made through the function manager.
pub unsafe fn run(info: pg_sys::FunctionCallInfo, body: fn(Call<'_>) -> Returned) -> Datum {
    // SAFETY: `fn_extra` is the callee's, and `fn_mcxt` lives as long as it does.
    unsafe {
        super::guard::callback(|| {
            let function = (*info).flinfo;
            if (*function).fn_extra.is_null() {
                let site = CallSite::new(function);
                (*function).fn_extra = Context::new((*function).fn_mcxt).adopt(site).cast();
            }
            let Returned(result) = body(Call { info, site: &*(*function).fn_extra.cast() });
            (*info).isnull = result.is_none();
            result.unwrap_or(Datum::null())
        })
    }
}

impl CallSite {
    /// # Safety
    /// `function` must be that of a call in progress.
    unsafe fn new(function: *mut pg_sys::FmgrInfo) -> Self {
        let (mut declared, mut count) = (std::ptr::null_mut(), 0);
        // SAFETY: the signature has `count` types. Only a call from SQL has actual ones.
        let arguments = unsafe {
            pg_sys::get_func_signature((*function).fn_oid, &raw mut declared, &raw mut count);
            (0..).map_while(|at| match pg_sys::get_fn_expr_argtype(function, at) {
                Oid::INVALID => (at < count).then(|| *declared.add(at as usize)),
                actual => Some(actual),
            })
        };
        let arguments = arguments.map(|type_oid| (type_oid, Passing::of(type_oid))).collect();
        Self {
            arguments,
            state: OnceCell::new(),
            callees: RefCell::default(),
            set: RefCell::default(),
        }
    }
}

impl<'a> Call<'a> {
    pub fn argument(self, index: usize) -> Option<Value<'a>> {
        // SAFETY: the call has `nargs` arguments, of the types that the site has found.
        unsafe {
            let argument = (*self.info).args.as_slice((*self.info).nargs as usize)[index];
            (!argument.isnull).then(|| Value::new(argument.value, self.site.arguments[index].1))
        }
    }

    pub fn argument_type(self, index: usize) -> Oid {
        self.site.arguments[index].0
    }

    pub fn integer(self, index: usize) -> Option<i64> {
        Some(self.argument(index)?.bits() as i64)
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

    fn function(self) -> Oid {
        // SAFETY: a call through the function manager has its function's description.
        unsafe { (*(*self.info).flinfo).fn_oid }
    }

    pub fn result_type(self) -> Oid {
        // SAFETY: a lookup by value.
        unsafe { pg_sys::get_func_rettype(self.function()) }
    }

    /// The quoted name of the function's schema, which is the extension's.
    pub fn schema(self) -> String {
        catalog::schema_of_function(self.function())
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
                Passing::of(type_oid),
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
            Returned(Some(result))
        }
    }
}
