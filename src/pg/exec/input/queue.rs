//! Rows that wait to be read, in a tuplestore that exists only while there are any.

use std::cell::Cell;
use std::ptr::null_mut;

use pgrx::pg_sys::{self, Datum, EState, TupleDesc, TupleTableSlot, Tuplestorestate};

use crate::pg::exec::tuple::slot;

unsafe extern "C-unwind" {
    fn tuplestore_begin_heap(random: bool, lasting: bool, kilobytes: i32) -> *mut Tuplestorestate;
    fn tuplestore_puttupleslot(store: *mut Tuplestorestate, slot: *mut TupleTableSlot);
    fn tuplestore_gettupleslot(
        store: *mut Tuplestorestate,
        forward: bool,
        copy: bool,
        slot: *mut TupleTableSlot,
    ) -> bool;
    fn tuplestore_skiptuples(store: *mut Tuplestorestate, rows: i64, forward: bool) -> bool;
    fn tuplestore_rescan(store: *mut Tuplestorestate);
    fn tuplestore_end(store: *mut Tuplestorestate);
    fn heap_compute_data_size(
        columns: TupleDesc,
        values: *const Datum,
        nulls: *const bool,
    ) -> usize;
    fn ExecInitExtraTupleSlot(
        query: *mut EState,
        columns: TupleDesc,
        kind: *const pg_sys::TupleTableSlotOps,
    ) -> *mut TupleTableSlot;
}

/// A stored row's header, that of its allocation, and its place in the store's array.
const ROW_OVERHEAD: usize = 48;

/// All its unsafe methods must be called within `guard::call`, while the query is running.
pub(in crate::pg) struct RowQueue {
    query: *mut EState,
    columns: TupleDesc,
    store: Cell<*mut Tuplestorestate>,
    /// The row that was read last: as it is stored, and as a virtual tuple.
    slots: Cell<[*mut TupleTableSlot; 2]>,
    written: Cell<u64>,
    read: Cell<u64>,
    bytes: Cell<usize>,
}

impl RowQueue {
    pub fn new(query: *mut EState, columns: TupleDesc) -> Self {
        let (store, slots, written, read, bytes) = Default::default();
        Self { query, columns, store, slots, written, read, bytes }
    }

    #[inline(always)]
    pub fn unread(&self) -> u64 {
        self.written.get() - self.read.get()
    }

    /// How many rows have been read since it was last cleared.
    pub fn position(&self) -> u64 {
        self.read.get()
    }

    #[inline(always)]
    pub fn is_clear(&self) -> bool {
        self.written.get() == 0
    }

    /// Whether further rows might have to go to a file. Allocations are rounded up to a power of
    /// two, so rows may take twice their size.
    pub fn is_full(&self) -> bool {
        // SAFETY: a backend has one thread.
        self.bytes.get() / 1024 >= unsafe { pg_sys::work_mem } as usize
    }

    /// # Safety
    /// The slot must hold a row of the queue's columns.
    pub unsafe fn push(&self, row: *mut TupleTableSlot) {
        // SAFETY: as the caller promised. The store and the slots belong to the query's memory.
        unsafe {
            if self.store.get().is_null() {
                let caller = pg_sys::CurrentMemoryContext;
                pg_sys::CurrentMemoryContext = (*self.query).es_query_cxt;
                let kilobytes = pg_sys::work_mem.saturating_mul(3);
                self.store.set(tuplestore_begin_heap(false, false, kilobytes));
                if self.slots.get()[0].is_null() {
                    let kinds =
                        [&raw const pg_sys::TTSOpsMinimalTuple, &raw const pg_sys::TTSOpsVirtual];
                    self.slots
                        .set(kinds.map(|it| ExecInitExtraTupleSlot(self.query, self.columns, it)));
                }
                pg_sys::CurrentMemoryContext = caller;
            }
            let (values, nulls) = slot::all_columns(row);
            let size = heap_compute_data_size(self.columns, values.as_ptr(), nulls.as_ptr());
            self.bytes.update(|bytes| bytes + size + ROW_OVERHEAD);
            tuplestore_puttupleslot(self.store.get(), row);
            self.written.update(|rows| rows + 1);
        }
    }

    /// The next unread row, which there must be. It lasts until the next one is read. Its slot is
    /// virtual, and so suits an expression that was compiled for any kind of slot.
    pub unsafe fn pop(&self) -> *mut TupleTableSlot {
        let [stored, row] = self.slots.get();
        // SAFETY: the stored slot gets its own copy, which outlasts any change of the store.
        unsafe {
            tuplestore_gettupleslot(self.store.get(), true, true, stored);
            self.read.update(|rows| rows + 1);
            slot::store_virtual(row, slot::all_columns(stored));
        }
        row
    }

    /// Has the rows from an earlier `position` on read again.
    pub unsafe fn rewind(&self, position: u64) {
        if self.read.replace(position) > position {
            // SAFETY: rows have been read, so there is a store.
            unsafe {
                tuplestore_rescan(self.store.get());
                tuplestore_skiptuples(self.store.get(), position as i64, true);
            }
        }
    }

    /// Forgets all rows, and closes any file.
    pub unsafe fn clear(&self) {
        let store = self.store.replace(null_mut());
        [&self.written, &self.read].iter().for_each(|rows| rows.set(0));
        self.bytes.set(0);
        if !store.is_null() {
            // SAFETY: nothing points into the store.
            unsafe { tuplestore_end(store) }
        }
    }
}
