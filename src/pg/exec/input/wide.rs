//! Leaving a row's wide columns in its table, and fetching them again if the row has a match.
//!
//! The join needs only the columns that its conditions read. The others merely travel along, and a long
//! text among them can make a spilled join write many times what it needs. So such a value can be replaced
//! by its row's TID. The row cannot move or vanish meanwhile, because the query's snapshot sees it.

use std::cell::RefCell;
use std::rc::Rc;

use engine::storage::{Record, RecordBuf};
use pgrx::pg_sys::{self, Datum, NodeTag, ScanState, TupleTableSlot};

use super::child::Child;
use crate::pg::exec::tuple::layout::Layout;
use crate::pg::exec::tuple::slot::{self, Columns};
use crate::pg::expr::Expr;
use crate::pg::list;
use crate::pg::value::Value;

/// Copying a narrower value takes less time than fetching its row again.
const LEAST_MEAN_BYTES: i32 = 128;

pub struct WideColumns {
    child: Rc<Child>,
    /// Each one's index among the child's columns, and among the table's.
    columns: Vec<(usize, usize)>,
    slot: *mut TupleTableSlot,
    /// The null flags of the row that is being written.
    nulls: RefCell<Vec<bool>>,
}

impl WideColumns {
    /// Gives None unless the child scans a heap, and returns a wide column for which `is_needed` is false.
    /// The current memory context must be the query's.
    pub(in crate::pg) fn of(child: &Rc<Child>, is_needed: impl Fn(usize) -> bool) -> Option<Self> {
        use NodeTag::{T_BitmapHeapScanState, T_IndexScanState, T_SeqScanState};
        child.liveness.check();
        // SAFETY: the tag says that the node has a scan's state and an open table.
        unsafe {
            let node = &*child.node;
            matches!(node.type_, T_SeqScanState | T_IndexScanState | T_BitmapHeapScanState)
                .then_some(())?;
            let table = (*child.node.cast::<ScanState>()).ss_currentRelation;
            let wide = |(at, target): (usize, *mut pg_sys::TargetEntry)| {
                let number =
                    Some(Expr::new((*target).expr).as_var()?.varattno).filter(|&it| it > 0)?;
                let is_wide = !is_needed(at)
                    && pg_sys::get_attavgwidth((*table).rd_id, number) >= LEAST_MEAN_BYTES;
                is_wide.then_some((at, number as usize - 1))
            };
            let columns =
                Vec::from_iter(list::items((*node.plan).targetlist).enumerate().filter_map(wide));
            // An index scan by distance returns rows from a queue, and not the one that it read last.
            let is_reordered = node.type_ == T_IndexScanState
                && (*child.node.cast::<pg_sys::IndexScanState>()).iss_NumOrderByKeys > 0;
            if columns.is_empty()
                || is_reordered
                || (*table).rd_tableam != pg_sys::GetHeapamTableAmRoutine()
            {
                return None;
            }
            let kind = &raw const pg_sys::TTSOpsBufferHeapTuple;
            let slot = pg_sys::ExecInitExtraTupleSlot(node.state, (*table).rd_att, kind);
            Some(Self { child: Rc::clone(child), columns, slot, nulls: RefCell::default() })
        }
    }

    /// Has `write` make a record of the child's next row, without the wide values if their TID is known.
    pub fn write_next<T>(
        &self,
        layout: &Layout,
        record: &mut RecordBuf,
        write: impl FnOnce(Columns<'_>, &mut RecordBuf) -> T,
    ) -> Option<T> {
        // A row that was read ahead is no longer the one that the scan is on.
        let is_current = self.child.is_in_step();
        self.child.with_next(|row| {
            let Some(address) = self.child.row_address().filter(|_| is_current) else {
                return write(row, record);
            };
            let mut nulls = self.nulls.borrow_mut();
            row.nulls.clone_into(&mut nulls);
            self.columns.iter().for_each(|&(column, _)| nulls[column] = true);
            let written = write(Columns { nulls: &nulls, ..row }, record);
            self.columns
                .iter()
                .for_each(|&(column, _)| layout.store_address(record, column, address));
            written
        })
    }

    /// Writes the record with all its values into `whole`, or gives false if it lacks none.
    pub fn complete(&self, layout: &Layout, record: Record<'_>, whole: &mut RecordBuf) -> bool {
        let Some(address) = layout.address_in(record, self.columns[0].0) else { return false };
        let (values, nulls) = self.fetch(address);
        layout.start(whole, None);
        for column in 0..layout.column_count() {
            let value = match self.columns.iter().find(|it| it.0 == column) {
                // SAFETY: the slot keeps its row until the next fetch, and the child returns the column as it is.
                Some(&(_, at)) => (!nulls[at])
                    .then(|| unsafe { Value::new(values[at], self.child.types.borrow()[column]) }),
                None => layout.get(record, column),
            };
            layout.store(whole, column, value);
        }
        whole.set_id(record.id());
        true
    }

    fn fetch(&self, address: u64) -> (&[Datum], &[bool]) {
        self.child.liveness.check();
        let mut tid = pg_sys::ItemPointerData::default();
        pgrx::itemptr::u64_to_item_pointer(address, &mut tid);
        // SAFETY: the table is open and a heap, and the slot is one for its rows.
        let row = unsafe {
            let table = (*self.child.node.cast::<ScanState>()).ss_currentRelation;
            crate::pg::guard::call(|| {
                let fetch = (*(*table).rd_tableam).tuple_fetch_row_version?;
                fetch(table, &raw mut tid, &raw mut pg_sys::SnapshotAnyData, self.slot)
                    .then(|| slot::all_columns(self.slot))
            })
        };
        row.expect("a row that the snapshot sees is not removed")
    }
}
