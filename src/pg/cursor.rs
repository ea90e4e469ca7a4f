//! A read-only query that runs across the calls of a set-returning function.
//!
//! It has an executor of its own and no portal, like the last query of an SQL function. So it belongs
//! to the calling query, and follows that through savepoints and into a held cursor.

use std::cell::Cell;
use std::ffi::CStr;
use std::ptr::{self, null_mut};
use std::rc::Rc;

use pgrx::pg_sys::{self, Datum, QueryDesc};

use super::guard::{self, server};
use super::plan::Plan;
use super::select::to_server;
use super::{catalog, exec, list, version};

const ROWS_PER_FETCH: u64 = 1024;

#[derive(Clone, Copy)]
pub enum QueryParameter {
    Int8(i64),
    Float8(Option<f64>),
}

/// A column of a row. These are the only types that our queries return.
#[derive(Clone, PartialEq)]
pub enum Field {
    Null,
    Integer(i64),
    Float8(f64),
    Numeric(Box<str>),
}

/// Picks out a row after which a query must do no more work.
type IsLast = fn(&[Field]) -> bool;

/// The pointer is null once the query has ended.
pub(super) struct RunningQuery(Cell<*mut QueryDesc>);

impl RunningQuery {
    /// The query lives in the current memory context.
    pub fn start(sql: &str, parameters: &[QueryParameter]) -> Self {
        // SAFETY: this is how an SQL function starts a query. The list has a place for each parameter.
        unsafe {
            let text = pg_sys::pstrdup(to_server(sql).as_ptr()).cast_const();
            let values = pg_sys::makeParamList(parameters.len() as i32);
            let places = (*values).params.as_mut_slice(parameters.len());
            for (place, parameter) in places.iter_mut().zip(parameters) {
                let (ptype, bits) = match *parameter {
                    QueryParameter::Int8(value) => (pg_sys::INT8OID, Some(value.cast_unsigned())),
                    QueryParameter::Float8(value) => (pg_sys::FLOAT8OID, value.map(f64::to_bits)),
                };
                let (value, isnull) = (Datum::from(bits.unwrap_or(0)), bits.is_none());
                let pflags = pg_sys::PARAM_FLAG_CONST as u16;
                *place = pg_sys::ParamExternData { value, isnull, pflags, ptype };
            }
            let types: Vec<_> = places.iter().map(|place| place.ptype).collect();
            let raw = list::only(server!(pg_parse_query(text)));
            let (types, count) = (types.as_ptr(), types.len() as i32);
            let queries =
                server!(pg_analyze_and_rewrite_fixedparams(raw, text, types, count, null_mut()));
            let plan = server!(pg_plan_query(list::only(queries), text, 0, values));
            let (snapshot, nowhere) = (pg_sys::GetActiveSnapshot(), pg_sys::None_Receiver);
            let create = pg_sys::CreateQueryDesc;
            let query = create(plan, text, snapshot, null_mut(), nowhere, values, null_mut(), 0);
            server!(ExecutorStart(query, 0));
            Self(Cell::new(query))
        }
    }

    /// The fields of the next rows, one row after another.
    fn fetch(&self, is_last: IsLast) -> Vec<Field> {
        let query = self.0.get();
        if query.is_null() {
            return Vec::new();
        }
        // SAFETY: the query is running, and gets the receiver for this one call.
        let (fields, rows) = unsafe {
            let base =
                pg_sys::DestReceiver { receiveSlot: Some(receive), ..*pg_sys::None_Receiver };
            let mut receiver = Receiver { base, fields: Vec::new(), is_last };
            (*query).dest = ptr::from_mut(&mut receiver).cast();
            pg_sys::PushActiveSnapshot((*query).snapshot);
            version::run_executor(query, ROWS_PER_FETCH);
            pg_sys::PopActiveSnapshot();
            (*query).dest = pg_sys::None_Receiver;
            (receiver.fields, (*(*query).estate).es_processed)
        };
        // The executor does not count a row at which the receiver has stopped it.
        if rows < ROWS_PER_FETCH {
            self.end();
        }
        fields
    }

    pub fn end(&self) {
        let query = self.0.replace(null_mut());
        if !query.is_null() {
            // SAFETY: the query is running, and no error has passed through it.
            unsafe {
                pg_sys::PushActiveSnapshot((*query).snapshot);
                server!(ExecutorFinish(query));
                server!(ExecutorEnd(query));
                pg_sys::PopActiveSnapshot();
                pg_sys::FreeQueryDesc(query);
            }
        }
    }

    /// Leaves the query to the cleanup after an error.
    pub fn forget(&self) {
        self.0.set(null_mut());
    }
}

#[repr(C)]
struct Receiver {
    base: pg_sys::DestReceiver,
    fields: Vec<Field>,
    is_last: IsLast,
}

unsafe extern "C-unwind" fn receive(
    slot: *mut pg_sys::TupleTableSlot,
    receiver: *mut pg_sys::DestReceiver,
) -> bool {
    // SAFETY: the executor passes a row and our own receiver, and each column is read by its type.
    unsafe {
        guard::callback(|| {
            let (values, nulls) = guard::call(|| exec::all_columns(slot));
            let columns = pgrx::PgTupleDesc::from_pg_unchecked((*slot).tts_tupleDescriptor);
            let Receiver { fields, is_last, .. } = &mut *receiver.cast();
            let start = fields.len();
            for ((column, &datum), &is_null) in columns.iter().zip(values).zip(nulls) {
                fields.push(match column.atttypid {
                    _ if is_null => Field::Null,
                    pg_sys::INT4OID => Field::Integer((datum.value() as i32).into()),
                    pg_sys::INT8OID => Field::Integer(datum.value() as i64),
                    pg_sys::FLOAT8OID => Field::Float8(f64::from_bits(datum.value() as u64)),
                    pg_sys::NUMERICOID => {
                        let text =
                            pg_sys::OidOutputFunctionCall(pg_sys::F_NUMERIC_OUT.into(), datum);
                        let digits = CStr::from_ptr(text).to_string_lossy().into();
                        pg_sys::pfree(text.cast());
                        Field::Numeric(digits)
                    }
                    other => unreachable!("a column of type {}", catalog::type_name(other)),
                });
            }
            !is_last(&fields[start..])
        })
    }
}

pub struct QueryCursor(pub(super) Rc<RunningQuery>);

impl QueryCursor {
    /// The estimated rows and width of each input of the top plan node, if that is a custom scan of this name.
    pub fn inputs_of(&self, name: &CStr) -> Vec<(f64, f64)> {
        // SAFETY: a query that has not ended has its plan.
        let top =
            unsafe { self.0.0.get().as_ref().map(|it| Plan::new((*it.plannedstmt).planTree)) };
        let inputs =
            top.filter(|it| it.as_ours(name).is_some()).into_iter().flat_map(Plan::children);
        inputs.map(|it| (it.plan_rows, it.plan_width.into())).collect()
    }

    /// Those of all rows, one row after another.
    pub fn fields(self) -> impl Iterator<Item = Field> {
        self.fields_until(|_| false)
    }

    fn fields_until(self, is_last: IsLast) -> impl Iterator<Item = Field> {
        let fetch = move || Some(self.0.fetch(is_last)).filter(|fields| !fields.is_empty());
        std::iter::from_fn(fetch).flatten()
    }

    /// The query must have `N` columns.
    pub fn rows<const N: usize>(self) -> impl Iterator<Item = [Field; N]> {
        self.rows_until(|_| false)
    }

    /// As `rows`, but the query ends with the first row that `is_last`.
    pub fn rows_until<const N: usize>(self, is_last: IsLast) -> impl Iterator<Item = [Field; N]> {
        let mut fields = self.fields_until(is_last).peekable();
        std::iter::from_fn(move || {
            fields.peek()?;
            Some(std::array::from_fn(|_| fields.next().expect("a row is whole")))
        })
    }
}
