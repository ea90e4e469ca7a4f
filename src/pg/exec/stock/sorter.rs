//! Putting the rows of our join back into the order of their outer rows.
//!
//! Only the inner columns are sorted, behind the number of their outer row. The outer rows are read a
//! second time beside the sorted ones, so that a wide one is not copied for each of its results.

use std::marker::PhantomData;
use std::ptr::null_mut;
use std::rc::Rc;

use pgrx::pg_sys::{self, Datum, TupleDesc, TupleTableSlot, Tuplesortstate};

use crate::pg::context::MemoryContext;
use crate::pg::exec::group::sorted::SortedGroups;
use crate::pg::exec::input::child::Child;
use crate::pg::exec::node::scan_node::ScanNode;
use crate::pg::exec::tuple::layout::{Filled, ScanTuple};
use crate::pg::exec::tuple::slot;
use crate::pg::guard::{self, server};
use crate::pg::port;

pub struct ResultSorter {
    node: Rc<ScanNode>,
    outer: Rc<Child>,
    /// The outer row that was read last.
    outer_row: *mut TupleTableSlot,
    /// The places in the scan tuple of the sorted columns, which are those that stock's join returns.
    places: Vec<usize>,
    columns: TupleDesc,
    /// Null between two sorts.
    sort: *mut Tuplesortstate,
    incoming: *mut TupleTableSlot,
    outgoing: *mut TupleTableSlot,
    is_sorted: bool,
    rows: u64,
    /// It is looked for once, and is given up if its states outgrow their memory.
    groups: Option<SortedGroups>,
    may_aggregate: bool,
}

impl ResultSorter {
    /// # Safety
    /// `result` must describe the columns for which the node's wiring has places.
    pub(in crate::pg) unsafe fn new(
        node: &Rc<ScanNode>,
        result: TupleDesc,
        outer: &Rc<Child>,
    ) -> Self {
        let (query, all) = (node.query(), node.wiring.places.iter().copied().zip(1..));
        let inner: Vec<_> = all.filter(|&(place, _)| place >= node.wiring.offsets[1]).collect();
        // SAFETY: the descriptor and the slots belong to the query's memory.
        let (columns, [incoming, outgoing]) = unsafe {
            MemoryContext::new((*query).es_query_cxt).run(|| {
                let columns = pg_sys::CreateTemplateTupleDesc(inner.len() as i32 + 1);
                pg_sys::TupleDescInitEntry(columns, 1, std::ptr::null(), pg_sys::INT8OID, -1, 0);
                for (&(_, theirs), ours) in inner.iter().zip(2..) {
                    pg_sys::TupleDescCopyEntry(columns, ours, result, theirs);
                }
                let kinds =
                    [&raw const pg_sys::TTSOpsVirtual, &raw const pg_sys::TTSOpsMinimalTuple];
                (columns, kinds.map(|kind| pg_sys::ExecInitExtraTupleSlot(query, columns, kind)))
            })
        };
        let (node, outer) = (Rc::clone(node), Rc::clone(outer));
        let places = inner.into_iter().map(|(place, _)| place).collect();
        let (outer_row, sort, is_sorted, rows, groups) = Default::default();
        Self {
            node,
            outer,
            outer_row,
            places,
            columns,
            sort,
            incoming,
            outgoing,
            is_sorted,
            rows,
            groups,
            may_aggregate: true,
        }
    }

    /// Has the results of so many outer rows go straight to a GroupAggregate above, as far as they can. The
    /// outer rows must be kept and numbered, and the plan must rely on their order.
    pub fn aggregate_next(&mut self, outer_rows: u64) {
        if self.may_aggregate && self.groups.is_none() {
            self.groups =
                self.node.as_at_start(|| SortedGroups::above(&self.node.scan, &self.outer));
        }
        match self.groups.as_mut().filter(|_| self.may_aggregate) {
            Some(groups) => groups.begin_batch(&self.outer, outer_rows),
            None => self.may_aggregate = false,
        }
    }

    /// How many rows have been pushed into the sort.
    pub fn rows(&self) -> u64 {
        self.rows
    }

    pub fn has_room(&self, most_rows: u64) -> bool {
        self.rows <= most_rows && !self.groups.as_ref().is_some_and(SortedGroups::is_overfull)
    }

    /// Adds a scan tuple whose outer row is numbered, if it passes the node's filter.
    pub fn push(&mut self, tuple: ScanTuple<'_>) {
        assert!(!self.is_sorted);
        if self.sort.is_null() {
            self.begin();
        }
        let (scan, places) = (&self.node.scan, &self.places);
        let _context = scan.context_of(tuple);
        // SAFETY: the scan tuple has been filled, and the incoming slot is virtual and ours.
        unsafe {
            let number = tuple.outer_number();
            if !port::ExecScan_filter(scan.node)
                || self.groups.as_mut().is_some_and(|it| it.absorb(number))
            {
                return;
            }
            self.rows += 1;
            let (from, from_nulls) = slot::arrays((*scan.node).ss_ScanTupleSlot);
            let (values, nulls) = slot::reclaim(self.incoming);
            (values[0], nulls[0]) = (Datum::from(number), false);
            for (at, &place) in places.iter().enumerate() {
                (values[at + 1], nulls[at + 1]) = (from[place], from_nulls[place]);
            }
            server!(tuplesort_puttupleslot(self.sort, self.incoming));
        }
    }

    #[cold]
    fn begin(&mut self) {
        let (mut column, mut operator) = (1, pg_sys::Oid::from(pg_sys::Int8LessOperator));
        let (mut collation, mut nulls_first) = (pg_sys::Oid::INVALID, false);
        // SAFETY: the key is the first column. The sort makes its own context within the query's.
        self.sort = unsafe {
            MemoryContext::new((*self.node.query()).es_query_cxt).run(|| {
                pg_sys::tuplesort_begin_heap(
                    self.columns,
                    1,
                    &raw mut column,
                    &raw mut operator,
                    &raw mut collation,
                    &raw mut nulls_first,
                    pg_sys::work_mem,
                    null_mut(),
                    pg_sys::TUPLESORT_NONE as i32,
                )
            })
        };
    }

    /// Moves to the next row. The outer side must have been rewound to the first of the numbered rows.
    /// After the last, it is ready for new rows.
    pub fn advance(&mut self) -> bool {
        self.node.scan.liveness.check();
        // SAFETY: the query is running, and the row is not used once the sort has moved on.
        let has_row = !self.sort.is_null()
            && unsafe {
                if !std::mem::replace(&mut self.is_sorted, true) {
                    server!(tuplesort_performsort(self.sort));
                }
                server!(tuplesort_gettupleslot(self.sort, true, false, self.outgoing, null_mut()))
            };
        if !has_row {
            self.clear();
            return false;
        }
        // SAFETY: the slot has a row, and nobody else is reading the outer side.
        unsafe {
            let number = guard::call(|| slot::all_columns(self.outgoing)).0[0].value() as u64;
            while self.outer.rows_read() < number {
                self.outer_row = self.outer.run(|_| self.outer.next_slot());
                assert!(!port::TupIsNull(self.outer_row), "an outer row has been kept");
            }
            self.groups.iter_mut().for_each(|it| it.note_returned(number));
        }
        true
    }

    /// The row that `advance` has moved to.
    pub fn tuple(&self) -> ScanTuple<'_> {
        // SAFETY: the slot keeps its row until we move on.
        unsafe {
            assert!(
                self.is_sorted
                    && !port::TupIsNull(self.outgoing)
                    && !port::TupIsNull(self.outer_row)
            );
            let (inner, outer) =
                (slot::arrays(self.outgoing), slot::virtual_columns(self.outer_row));
            self.node.scan.filled(|values, nulls| {
                values[..outer.0.len()].copy_from_slice(outer.0);
                nulls[..outer.1.len()].copy_from_slice(outer.1);
                for (at, &place) in self.places.iter().enumerate() {
                    (values[place], nulls[place]) = (inner.0[at + 1], inner.1[at + 1]);
                }
            });
        }
        ScanTuple::Filled(Filled(PhantomData))
    }

    /// Drops all rows, and closes any file.
    pub fn clear(&mut self) {
        let sort = std::mem::replace(&mut self.sort, null_mut());
        (self.is_sorted, self.outer_row, self.rows) = Default::default();
        if let Some(groups) = &mut self.groups {
            self.may_aggregate &= !groups.is_overfull();
            groups.end_batch();
        }
        if !sort.is_null() {
            self.node.scan.liveness.check();
            // SAFETY: the query is running, and the slot lets go of the sort's memory first.
            unsafe {
                pg_sys::ExecClearTuple(self.outgoing);
                server!(tuplesort_end(sort));
            }
        }
    }
}
