//! Looking ahead in a child's rows, going back in them, and handing out a certain number.

use super::child::Child;
use crate::pg::guard;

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
