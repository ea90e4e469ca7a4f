//! Reading a child's rows before they are needed, and reading them again.
//!
//! Whoever reads the child gets the waiting rows first, and cannot tell them from the others. So
//! stock's join and ours can take turns at one outer side.

use std::cell::Cell;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, PlanState, TupleTableSlot};

use super::child::Child;
use super::queue::RowQueue;
use super::slot;
use crate::pg::guard;

pub(super) struct ReadAhead {
    queue: RowQueue,
    /// The queue's position and the count of rows read, at the first row that is kept.
    kept_from: Cell<Option<(u64, u64)>>,
    /// How many more rows it gives before it seems to have ended.
    allowance: Cell<Option<u64>>,
    /// A scan that is called again after its end would start over.
    pub has_ended: Cell<bool>,
    pub has_begun: Cell<bool>,
    pub rows_read: Cell<u64>,
    pub is_numbered: Cell<bool>,
}

impl ReadAhead {
    pub fn new(query: *mut pg_sys::EState, columns: pg_sys::TupleDesc) -> Self {
        let (kept_from, allowance, has_ended, has_begun, rows_read, is_numbered) =
            Default::default();
        let queue = RowQueue::new(query, columns);
        Self { queue, kept_from, allowance, has_ended, has_begun, rows_read, is_numbered }
    }

    /// Whether the next row may be taken straight from the plan.
    #[inline(always)]
    pub fn is_idle(&self) -> bool {
        self.queue.is_clear()
            && self.kept_from.get().is_none()
            && self.allowance.get().is_none()
            && !self.has_ended.get()
            && !self.is_numbered.get()
    }

    /// Gives null at the end.
    ///
    /// # Safety
    /// `node` must be the running child, and the caller must be within `guard::call`.
    #[inline(always)]
    pub unsafe fn next(&self, node: *mut PlanState) -> *mut TupleTableSlot {
        // SAFETY: as the caller promised.
        unsafe { if self.is_idle() { self.fetch(node) } else { self.next_in_turn(node) } }
    }

    #[inline(never)]
    unsafe fn next_in_turn(&self, node: *mut PlanState) -> *mut TupleTableSlot {
        if self.allowance.get() == Some(0) {
            return null_mut();
        }
        let is_kept = self.kept_from.get().is_some();
        // SAFETY: as for `next`.
        let row = unsafe {
            if self.queue.unread() == 0 && is_kept {
                self.store_next(node);
            }
            let row = if self.queue.unread() > 0 { self.queue.pop() } else { self.fetch(node) };
            if self.queue.unread() == 0 && !is_kept {
                self.queue.clear();
            }
            row
        };
        if !row.is_null() {
            self.allowance.update(|rows| Some(rows? - 1));
            self.rows_read.update(|rows| rows + 1);
        }
        row
    }

    #[inline(always)]
    unsafe fn fetch(&self, node: *mut PlanState) -> *mut TupleTableSlot {
        // SAFETY: as for `next`. This is `ExecProcNode`.
        let row = unsafe {
            let next = (*node).ExecProcNode.filter(|_| !self.has_ended.get());
            next.map(|next| next(node)).filter(|&row| slot::has_row(row))
        };
        self.has_begun.set(true);
        self.has_ended.set(row.is_none());
        row.unwrap_or_default()
    }

    unsafe fn store_next(&self, node: *mut PlanState) {
        // SAFETY: as for `next`.
        unsafe {
            let row = self.fetch(node);
            if !row.is_null() {
                self.queue.push(row);
            }
        }
    }

    /// # Safety
    /// The caller must be within `guard::call`.
    pub unsafe fn reset(&self) {
        (self.kept_from.take(), self.allowance.take());
        (self.has_ended.take(), self.is_numbered.take());
        // SAFETY: as the caller promised.
        unsafe { self.queue.clear() }
    }
}

impl Child {
    /// Reads on until `rows` are waiting, or they fill `work_mem`, or `goes_on` says no. Gives how many are.
    pub fn read_ahead(&self, rows: u64, mut goes_on: impl FnMut() -> bool) -> u64 {
        let it = &self.ahead;
        assert!(self.peeked.get().is_none(), "a row that was peeked at would lose its slot");
        while it.queue.unread() < rows && !it.has_ended.get() && !it.queue.is_full() && goes_on() {
            // SAFETY: `run` passes the running child.
            unsafe { self.run(|node| it.store_next(node)) };
        }
        it.queue.unread()
    }

    /// Whether no rows are left but those that have been read ahead.
    pub fn has_ended(&self) -> bool {
        self.ahead.has_ended.get()
    }

    /// Whether it has been asked for a row in this scan.
    pub fn has_begun(&self) -> bool {
        self.ahead.has_begun.get()
    }

    /// It counts the rows that are read while they are kept or numbered.
    pub fn rows_read(&self) -> u64 {
        self.ahead.rows_read.get()
    }

    pub fn is_queue_full(&self) -> bool {
        self.ahead.queue.is_full()
    }

    /// Keeps the rows that are read from now on, for `rewind`.
    pub fn keep_rows(&self) {
        let it = &self.ahead;
        assert!(self.peeked.get().is_none(), "a row that was peeked at cannot be kept");
        it.kept_from.set(Some((it.queue.position(), it.rows_read.get())));
    }

    pub fn stop_keeping(&self) {
        self.ahead.kept_from.set(None);
        if self.ahead.queue.unread() == 0 {
            self.liveness.check();
            // SAFETY: the query is running.
            unsafe { guard::call(|| self.ahead.queue.clear()) }
        }
    }

    /// Goes back to the first row that was kept.
    pub fn rewind(&self) {
        let (position, rows_read) = self.ahead.kept_from.get().expect("rows are being kept");
        self.peeked.set(None);
        self.ahead.rows_read.set(rows_read);
        // SAFETY: this runs within `run`.
        unsafe { self.run(|_| self.ahead.queue.rewind(position)) }
    }

    /// Has it seem to end after so many more rows, or lifts that limit.
    pub fn end_after(&self, rows: Option<u64>) {
        self.peeked.update(|row| row.filter(|it| !it.is_null()));
        self.ahead.allowance.set(rows);
    }

    /// Reads on to the limit that `end_after` has set.
    pub fn skip_allowed_rows(&self) {
        assert!(self.ahead.allowance.get().is_some());
        while self.with_next(|_| ()).is_some() {}
    }

    /// Has each row carry its place in the child's order, which a `Layout` then stores with it.
    pub fn set_numbered(&self, is_numbered: bool) {
        self.ahead.is_numbered.set(is_numbered);
    }

    /// Drops the waiting rows and all limits, when the scan that they belong to is over.
    pub fn forget_ahead(&self) {
        self.peeked.set(None);
        self.ahead.has_begun.set(false);
        if !self.ahead.is_idle() {
            self.liveness.check();
            // SAFETY: the query is running.
            unsafe { guard::call(|| self.ahead.reset()) }
        }
    }
}
