//! Returning a set from an SQL function, one row for each call.
//!
//! The set ends at its last row, or earlier when the caller shuts its expression context down.
//! After an error neither happens: memory contexts and the resource owner then free what it holds.

use std::cell::RefCell;
use std::rc::Rc;

use pgrx::PgSqlErrorCode::ERRCODE_FEATURE_NOT_SUPPORTED;
use pgrx::pg_sys::{self, Datum, ExprDoneCond};

use super::context::MemoryContext;
use super::cursor::{QueryCursor, QueryParameter, RunningQuery};
use super::exec::{Liveness, TempDisk};

use super::function::{CallSite, FunctionCall, Returned};
use super::value::ExpectedType;
use super::{error, guard};

/// Makes a row of several columns into one value.
///
/// # Safety
/// `columns` must describe the result of a function, and be blessed. `types` must be its types.
unsafe fn form_row<const N: usize>(
    row: [Returned; N],
    columns: pg_sys::TupleDesc,
    types: &[ExpectedType],
) -> Returned {
    // SAFETY: as the caller promised. Each value is checked against its column.
    unsafe {
        assert!(types.len() == N);
        let mut expected = types.iter();
        let row = row.map(|it| it.checked(expected.next()?));
        let (mut values, mut nulls) =
            (row.map(|it| it.unwrap_or(Datum::null())), row.map(|it| it.is_none()));
        let tuple = pg_sys::heap_form_tuple(columns, values.as_mut_ptr(), nulls.as_mut_ptr());
        Returned::new(pg_sys::HeapTupleHeaderGetDatum((*tuple).t_data), (*columns).tdtypeid)
    }
}

/// What a set may hold until it ends.
pub struct Set {
    memory: MemoryContext,
    queries: RefCell<Vec<Rc<RunningQuery>>>,
    liveness: Liveness,
}

impl Set {
    /// Plans the query now. It sees what the calling query sees, with the caller's rights.
    pub fn open(&self, sql: &str, parameters: &[QueryParameter]) -> QueryCursor {
        let query = Rc::new(self.memory.run(|| RunningQuery::start(sql, parameters)));
        self.queries.borrow_mut().push(Rc::clone(&query));
        QueryCursor(query)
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
    rows: Box<dyn Iterator<Item = Returned>>,
}

impl FunctionCall<'_> {
    /// Returns the next row of the set, which `start` makes at the first call.
    pub fn return_set<Rows, const N: usize>(self, start: impl FnOnce(&Set) -> Rows) -> Returned
    where
        Rows: Iterator<Item = [Returned; N]> + 'static,
    {
        let site = Datum::from(std::ptr::from_ref(self.site));
        // SAFETY: the tag says what `resultinfo` is. The expression context is shut down before
        // the site is freed, unless an error frees both.
        unsafe {
            let result = (*self.info).resultinfo.cast::<pg_sys::ReturnSetInfo>();
            if !pgrx::is_a(result.cast(), pg_sys::NodeTag::T_ReturnSetInfo) {
                let message = "set-valued function called in context that cannot accept a set";
                error::raise(ERRCODE_FEATURE_NOT_SUPPORTED, message, "Call it in FROM.");
            }
            let mut open = take_set(self.site).unwrap_or_else(|| {
                let memory =
                    MemoryContext::new((*(*self.info).flinfo).fn_mcxt).child(c"SpatialJoin set");
                let (queries, liveness) = Default::default();
                let (set, mut columns) = (Set { memory, queries, liveness }, std::ptr::null_mut());
                memory.run(|| {
                    pg_sys::get_call_result_type(self.info, std::ptr::null_mut(), &raw mut columns);
                    if !columns.is_null() {
                        pg_sys::BlessTupleDesc(columns);
                    }
                });
                let rows: Box<dyn Iterator<Item = _>> = match start(&set) {
                    rows if columns.is_null() => Box::new(rows.flatten()),
                    rows => {
                        let described = pgrx::PgTupleDesc::from_pg_unchecked(columns);
                        let types = Vec::from_iter(
                            described.iter().map(|it| ExpectedType::new(it.atttypid)),
                        );
                        Box::new(rows.map(move |row| form_row(row, columns, &types)))
                    }
                };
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
            row.unwrap_or(None.into())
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
