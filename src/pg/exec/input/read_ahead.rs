//! The rows that have been read from a child before they are needed, or are kept to be read again.
//!
//! Whoever reads the child gets the waiting rows first, and cannot tell them from the others. So
//! stock's join and ours can take turns at one outer side.

use std::cell::Cell;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, PlanState, TupleTableSlot};

use super::queue::RowQueue;
use crate::pg::port;

pub(in crate::pg) struct WaitingRows {
    pub queue: RowQueue,
    /// The queue's position and the count of rows read, at the first row that is kept.
    pub kept_from: Cell<Option<(u64, u64)>>,
    /// How many more rows it gives before it seems to have ended.
    pub allowance: Cell<Option<u64>>,
    /// A scan that is called again after its end would start over.
    pub has_ended: Cell<bool>,
    pub has_begun: Cell<bool>,
    pub rows_read: Cell<u64>,
    pub is_numbered: Cell<bool>,
}

impl WaitingRows {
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
            next.map(|next| next(node)).filter(|&row| !port::TupIsNull(row))
        };
        self.has_begun.set(true);
        self.has_ended.set(row.is_none());
        row.unwrap_or_default()
    }

    pub unsafe fn store_next(&self, node: *mut PlanState) {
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
        self.kept_from.set(None);
        self.allowance.set(None);
        [&self.has_ended, &self.is_numbered].iter().for_each(|flag| flag.set(false));
        // SAFETY: as the caller promised.
        unsafe { self.queue.clear() }
    }
}
