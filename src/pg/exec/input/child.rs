//! A plan below our node.

use std::cell::{Cell, RefCell};

use pgrx::pg_sys::{self, Bitmapset, Datum, PlanState, TupleTableSlot};

use super::page_scan::PageScan;
use super::read_ahead::WaitingRows;
use crate::pg::exec::liveness::Liveness;
use crate::pg::exec::tuple::slot::{self, Columns};
use crate::pg::guard::{self, server};
use crate::pg::port;
use crate::pg::value::ValueType;

unsafe extern "C-unwind" {
    fn bms_overlap(a: *const Bitmapset, b: *const Bitmapset) -> bool;
    fn bms_is_subset(a: *const Bitmapset, b: *const Bitmapset) -> bool;
    pub(in crate::pg) fn ExecReScan(node: *mut PlanState);
    fn UpdateChangedParamSet(node: *mut PlanState, changed: *mut Bitmapset);
}

pub struct Child {
    pub(in crate::pg) node: *mut PlanState,
    /// The types of its columns. Whoever reads a row borrows them, which keeps others from fetching the next.
    pub(in crate::pg) types: RefCell<Vec<ValueType>>,
    /// A rescan waits for the next row, because there may be none.
    is_rescan_due: Cell<bool>,
    changes: Cell<u64>,
    /// The answer of the node's last call, if `peek` has made it and nobody has read it yet.
    pub(in crate::pg) peeked: Cell<Option<*mut TupleTableSlot>>,
    pub(in crate::pg) ahead: WaitingRows,
    pages: RefCell<Option<PageScan>>,
    is_used: Cell<bool>,
    pub(in crate::pg) liveness: Liveness,
}

impl Child {
    /// # Safety
    /// `plan` must belong to the query of `estate`, and `liveness` must end before that does.
    pub(in crate::pg) unsafe fn start(
        plan: *mut pg_sys::Plan,
        estate: *mut pg_sys::EState,
        flags: i32,
        liveness: Liveness,
    ) -> Self {
        // We read a child once, forwards.
        let flags = flags & !((pg_sys::EXEC_FLAG_BACKWARD | pg_sys::EXEC_FLAG_MARK) as i32);
        // SAFETY: as the caller promised.
        unsafe {
            // A Material keeps its rows only if it is told that they will be read again.
            let is_kept = (*plan).type_ == pg_sys::NodeTag::T_Material;
            let flags = flags | if is_kept { pg_sys::EXEC_FLAG_REWIND as i32 } else { 0 };
            let child = Self::adopt(server!(ExecInitNode(plan, estate, flags)), liveness);
            // EvalPlanQual gives a table's row once, and again only to a scan that is restarted.
            // The arms of an OR each scan the same table.
            child.is_rescan_due.set(!(*estate).es_epq_active.is_null());
            child
        }
    }

    /// For a plan that another node has started, and is going to end.
    ///
    /// # Safety
    /// `node` must be started, and `liveness` must end before it does.
    pub(in crate::pg) unsafe fn adopt(node: *mut PlanState, liveness: Liveness) -> Self {
        // SAFETY: a started node has a result type.
        let (query, result) = unsafe { ((*node).state, (*node).ps_ResultTupleDesc) };
        // SAFETY: the descriptor is not counted, and lives as long as the query.
        let columns = unsafe { pgrx::PgTupleDesc::from_pg_unchecked(result) };
        let types =
            columns.iter().map(|it| ValueType::new(it.atttypid, it.attbyval, it.attlen)).collect();
        let (is_rescan_due, changes, peeked, pages, is_used) = Default::default();
        let (types, ahead) = (RefCell::new(types), WaitingRows::new(query, result));
        Self { node, types, is_rescan_due, changes, peeked, ahead, pages, is_used, liveness }
    }

    pub(in crate::pg) fn read_pages_in_place(&self) {
        self.liveness.check();
        let mut pages = self.pages.borrow_mut();
        // SAFETY: the node is running, and is checked to be so before each read.
        *pages = pages.take().or_else(|| unsafe { PageScan::new(self.node) });
    }

    /// Has its next row be its first.
    pub fn restart(&self) {
        self.forget_ahead();
        self.is_rescan_due.set(true);
    }

    /// Notes that one of our joins reads it, and tells whether one has done so before.
    pub fn note_use(&self) -> bool {
        self.is_used.replace(true)
    }

    pub(in crate::pg) fn take_use(&self) -> bool {
        self.is_used.take()
    }

    /// The planner's estimate, for this process.
    pub fn rows_expected(&self) -> f64 {
        self.liveness.check();
        // SAFETY: a started node has its plan.
        unsafe { (*(*self.node).plan).plan_rows }
    }

    /// How often a parameter that it depends on has changed.
    pub fn changes(&self) -> u64 {
        self.changes.get()
    }

    /// Whether it returns just the row that EvalPlanQual is rechecking.
    pub fn is_rechecking(&self) -> bool {
        self.liveness.check();
        // SAFETY: a running node has its query's state.
        unsafe { !(*(*self.node).state).es_epq_active.is_null() }
    }

    /// The TID of the latest row as one number, if the child scans a table.
    pub fn row_address(&self) -> Option<u64> {
        use pg_sys::NodeTag::*;
        self.liveness.check();
        // SAFETY: the tag says that the node has a scan's state, and so a slot.
        let tid = unsafe {
            let is_table = matches!(
                (*self.node).type_,
                T_SeqScanState | T_IndexScanState | T_BitmapHeapScanState
            );
            is_table.then(|| (*(*self.node.cast::<pg_sys::ScanState>()).ss_ScanTupleSlot).tts_tid)
        }?;
        Some(pgrx::itemptr::item_pointer_to_u64(tid)).filter(|_| tid.ip_posid != 0)
    }

    /// Shows `read` the next row, if there is one. This is `ExecProcNode`.
    #[inline(always)]
    pub fn with_next<T>(&self, read: impl FnOnce(Columns<'_>) -> T) -> Option<T> {
        self.liveness.check();
        let mut pages = self.pages.borrow_mut();
        // SAFETY: the node is running, and returns a slot of its result type. No reader has a row.
        let (values, nulls) = unsafe {
            match pages.as_mut().filter(|_| self.is_in_step()).map(|it| (it.advance(), it)) {
                Some((None, _)) => {
                    self.ahead.has_ended.set(true);
                    return None;
                }
                Some((Some(true), pages)) => pages.row.columns(),
                _ => self.next_columns()?,
            }
        };
        let number = self.ahead.rows_read.get();
        Some(read(Columns { values, nulls, types: &self.types.borrow(), number }))
    }

    /// Whether the next row is the one that follows in the plan, or on the scan's page.
    #[inline(always)]
    pub(in crate::pg) fn is_in_step(&self) -> bool {
        self.peeked.get().is_none() && !self.needs_rescan() && self.ahead.is_idle()
    }

    /// Shows `read` the next rows, as far as they lie on the current heap page.
    #[inline(always)]
    pub fn with_rest_of_page(&self, mut read: impl FnMut(Columns<'_>)) {
        self.liveness.check();
        let (mut pages, types) = (self.pages.borrow_mut(), &self.types.borrow()[..]);
        let Some(pages) = pages.as_mut().filter(|_| self.is_in_step()) else { return };
        // SAFETY: the node is running, and cannot be called while `types` is borrowed.
        unsafe {
            pages.read_on(
                #[inline(always)]
                |row| {
                    let (values, nulls) = row.columns();
                    read(Columns { values, nulls, types, number: 0 });
                    true
                },
            );
        }
    }

    /// # Safety
    /// The columns last until the node is called again.
    #[inline(never)]
    unsafe fn next_columns<'a>(&self) -> Option<(&'a [Datum], &'a [bool])> {
        // SAFETY: as the caller promised.
        unsafe { self.columns(|| self.next_slot()) }
    }

    #[inline(always)]
    fn needs_rescan(&self) -> bool {
        // SAFETY: the callers have checked that the node is running.
        self.is_rescan_due.get() || unsafe { !(*self.node).chgParam.is_null() }
    }

    /// Shows `read` the next row, if there is one, and leaves it to be read again.
    pub fn peek<T>(&self, read: impl FnOnce(Columns<'_>) -> T) -> Option<T> {
        // SAFETY: the node is running, and its slot stays as it is until the node is called again.
        unsafe {
            let fetch = || {
                let row = self.next_slot();
                self.peeked.set(Some(row));
                row
            };
            self.with_row(fetch, read)
        }
    }

    /// Gives null at the end.
    ///
    /// # Safety
    /// The caller must be within `guard::call`, with no rescan due and nobody reading a row.
    #[inline(always)]
    pub(in crate::pg) unsafe fn next_slot(&self) -> *mut TupleTableSlot {
        // SAFETY: as the caller promised.
        self.peeked.take().unwrap_or_else(|| unsafe { self.ahead.next(self.node) })
    }

    /// # Safety
    /// `fetch` runs within `guard::call`, and must give null or a slot of the node's result type.
    #[inline(always)]
    pub(in crate::pg) unsafe fn with_row<T>(
        &self,
        fetch: impl FnOnce() -> *mut TupleTableSlot,
        read: impl FnOnce(Columns<'_>) -> T,
    ) -> Option<T> {
        // SAFETY: as the caller promised.
        let (values, nulls) = unsafe { self.columns(fetch) }?;
        let number = self.ahead.rows_read.get();
        Some(read(Columns { values, nulls, types: &self.types.borrow(), number }))
    }

    /// # Safety
    /// As for `with_row`. The columns last until the node is called again.
    #[inline(always)]
    unsafe fn columns<'a>(
        &self,
        fetch: impl FnOnce() -> *mut TupleTableSlot,
    ) -> Option<(&'a [Datum], &'a [bool])> {
        // SAFETY: as the caller promised.
        unsafe {
            self.run(|_| Some(slot::all_columns(Some(fetch()).filter(|&it| !port::TupIsNull(it))?)))
        }
    }

    /// Does any rescan that is due, and then `step`.
    ///
    /// # Safety
    /// `step` runs within `guard::call`.
    #[inline(always)]
    pub(in crate::pg) unsafe fn run<T>(&self, step: impl FnOnce(*mut PlanState) -> T) -> T {
        self.liveness.check();
        let _no_reader = self.types.borrow_mut();
        // SAFETY: the node is running.
        unsafe {
            guard::call(|| {
                self.rescan_if_due();
                step(self.node)
            })
        }
    }

    /// # Safety
    /// The node must be running, and the caller must be within `guard::call`.
    #[inline(always)]
    pub(in crate::pg) unsafe fn rescan_if_due(&self) {
        if self.needs_rescan() {
            self.is_rescan_due.set(false);
            self.peeked.set(None);
            self.ahead.has_ended.set(false);
            // SAFETY: as the caller promised.
            unsafe { ExecReScan(self.node) };
        }
    }

    /// # Safety
    /// `changed` must be the parent's `chgParam`, and the caller must be within `guard::call`.
    pub(in crate::pg) unsafe fn rescan(&self, changed: *mut Bitmapset) {
        self.is_rescan_due.set(true);
        // SAFETY: as the caller promised.
        unsafe {
            if bms_overlap((*(*self.node).plan).allParam, changed) {
                self.changes.update(|count| count + 1);
                if !bms_is_subset(changed, (*self.node).chgParam) {
                    UpdateChangedParamSet(self.node, changed);
                }
            }
        }
    }
}
