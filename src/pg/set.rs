//! Returning a set from an SQL function, one row for each call.
//!
//! The set ends at its last row, or earlier when the caller shuts its expression context down.
//! After an error neither happens: memory contexts and the resource owner then free what it holds.

use std::cell::RefCell;
use std::rc::Rc;

use bytemuck::Pod;
use pgrx::PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED;
use pgrx::pg_sys::{self, Datum, ExprDoneCond};
use pgrx::{IntoHeapTuple, is_a};

use super::context::Context;
use super::cursor::{Cursor, Parameter, RunningQuery};
use super::exec::{Liveness, TempDisk};
use super::fixed::{self, Fixed};
use super::function::{Call, CallSite, Returned};
use super::{error, guard};

/// A row of several columns.
pub struct Columns<T>(pub T);

pub trait SetMember {
    /// # Safety
    /// `columns` must describe the function's result, if that has columns.
    unsafe fn into_datum(self, columns: pg_sys::TupleDesc) -> Datum;
}

impl<T: IntoHeapTuple> SetMember for Columns<T> {
    unsafe fn into_datum(self, columns: pg_sys::TupleDesc) -> Datum {
        assert!(!columns.is_null());
        // SAFETY: as the caller promised.
        unsafe { pg_sys::HeapTupleHeaderGetDatum((*self.0.into_heap_tuple(columns)).t_data) }
    }
}

impl<T: Pod> SetMember for Fixed<T> {
    unsafe fn into_datum(self, _: pg_sys::TupleDesc) -> Datum {
        fixed::palloc_copy(bytemuck::bytes_of(&self.0))
    }
}

/// What a set may hold until it ends.
pub struct Set {
    memory: Context,
    queries: RefCell<Vec<Rc<RunningQuery>>>,
    liveness: Liveness,
}

impl Set {
    /// Plans the query now. It sees what the calling query sees, with the caller's rights.
    pub fn open(&self, sql: &str, parameters: &[Parameter]) -> Cursor {
        let query = Rc::new(self.memory.run(|| RunningQuery::start(sql, parameters)));
        self.queries.borrow_mut().push(Rc::clone(&query));
        Cursor(query)
    }

    /// For files that last as long as the set's rows.
    pub fn disk(&self) -> TempDisk {
        TempDisk::new(0, None, self.liveness.clone())
    }
}

impl Drop for Set {
    fn drop(&mut self) {
        self.queries.get_mut().iter().for_each(|query| query.forget());
        self.liveness.end();
    }
}

struct OpenSet {
    /// After an error this is dropped first, so that the rows leave their files to the resource owner.
    set: Set,
    rows: Box<dyn Iterator<Item = Datum>>,
}

impl Call<'_> {
    /// Returns the next row of the set, which `start` makes at the first call.
    pub fn return_set<Rows>(self, start: impl FnOnce(&Set) -> Rows) -> Returned
    where
        Rows: Iterator<Item: SetMember> + 'static,
    {
        let site = Datum::from(std::ptr::from_ref(self.site));
        // SAFETY: the tag says what `resultinfo` is. The expression context is shut down before
        // the site is freed, unless an error frees both.
        unsafe {
            let result = (*self.info).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            if !is_a(result.cast(), pg_sys::NodeTag::T_ReturnSetInfo) {
                let message = "set-valued function called in context that cannot accept a set";
                error::raise(ERRCODE_FEATURE_NOT_SUPPORTED, message, "Call it in FROM.");
            }
            let mut open = take_set(self.site).unwrap_or_else(|| {
                let memory = Context::new((*(*self.info).flinfo).fn_mcxt).child(c"SpatialJoin set");
                let (queries, liveness) = Default::default();
                let (set, mut columns) = (Set { memory, queries, liveness }, std::ptr::null_mut());
                memory.run(|| {
                    pg_sys::get_call_result_type(self.info, std::ptr::null_mut(), &raw mut columns);
                    if !columns.is_null() {
                        pg_sys::BlessTupleDesc(columns);
                    }
                });
                let rows = Box::new(start(&set).map(move |row| row.into_datum(columns)));
                pg_sys::RegisterExprContextCallback((*result).econtext, Some(shut_down), site);
                Box::new(OpenSet { rows, set })
            });
            guard::check_for_interrupts();
            let row = open.rows.next();
            self.site.set.replace(Some(open));
            (*result).isDone = ExprDoneCond::ExprMultipleResult;
            if row.is_none() {
                pg_sys::UnregisterExprContextCallback((*result).econtext, Some(shut_down), site);
                end(self.site);
                (*result).isDone = ExprDoneCond::ExprEndResult;
            }
            Returned(row)
        }
    }
}

unsafe extern "C-unwind" fn shut_down(site: Datum) {
    // SAFETY: `return_set` registered the site.
    unsafe { guard::callback(|| end(&*site.cast_mut_ptr())) }
}

fn take_set(site: &CallSite) -> Option<Box<OpenSet>> {
    site.set.take()?.downcast().ok()
}

fn end(site: &CallSite) {
    if let Some(OpenSet { rows, set }) = take_set(site).map(|open| *open) {
        drop(rows);
        set.queries.take().iter().for_each(|query| query.end());
        // SAFETY: nothing is left that points into the memory.
        unsafe { set.memory.delete() };
    }
}
