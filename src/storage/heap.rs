//! Fetching a table's rows by TID, as its sequential scan would return them.

use pgrx::pg_sys::{self, BlockNumber, ItemPointerData, OffsetNumber};

use crate::pg::exec::{Child, Columns, Scan};
use crate::pg::guard;

unsafe extern "C-unwind" {
    fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: pg_sys::Snapshot);
}

/// `MaxHeapTuplesPerPage`: after the page's header, a line pointer and a row's header for each.
pub const ROWS_PER_PAGE: u64 = (pg_sys::BLCKSZ as u64 - 24) / (4 + 24);

/// Numbers the possible TIDs without gaps.
#[inline]
pub fn address(block: BlockNumber, offset: OffsetNumber) -> u64 {
    u64::from(block) * ROWS_PER_PAGE + u64::from(offset) - 1
}

pub struct Heap {
    state: *mut pg_sys::ScanState,
    scan: Scan,
    fetch: *mut pg_sys::IndexFetchTableData,
}

impl Heap {
    /// None unless the child is a sequential scan of a heap, which reads it under a snapshot.
    pub fn under(child: Child) -> Option<Self> {
        let node = child.as_ptr();
        // SAFETY: the child is started, and its tag says whether it has a scan's state.
        unsafe {
            // To recheck a concurrent update, a scan returns that one row.
            let is_recheck = !(*(*node).state).es_epq_active.is_null();
            if (*node).type_ != pg_sys::NodeTag::T_SeqScanState || is_recheck {
                return None;
            }
            let state = node.cast::<pg_sys::ScanState>();
            let table = (*state).ss_currentRelation;
            if (*table).rd_tableam != pg_sys::GetHeapamTableAmRoutine() {
                return None;
            }
            let begin = (*(*table).rd_tableam).index_fetch_begin?;
            Some(Self { state, scan: Scan::new(state), fetch: guard::call(|| begin(table)) })
        }
    }

    /// # Safety
    /// The handle must not be used again.
    pub unsafe fn close(&self) {
        // SAFETY: the fetch was begun, and the table is open until the child ends.
        unsafe {
            if let Some(end) = (*(*self.table()).rd_tableam).index_fetch_end {
                guard::call(|| end(self.fetch));
            }
        }
    }

    fn table(&self) -> pg_sys::Relation {
        // SAFETY: the child outlives the handle.
        unsafe { (*self.state).ss_currentRelation }
    }

    fn snapshot(&self) -> pg_sys::Snapshot {
        // SAFETY: the child outlives the handle.
        unsafe { (*(*self.state).ps.state).es_snapshot }
    }

    /// Under SERIALIZABLE, says that we read all of the table and of its index. The lock on the
    /// index is for a writer who has passed the table already, and whose key we will not see.
    ///
    /// # Safety
    /// `index` must be open.
    pub unsafe fn lock_predicates(&self, index: pg_sys::Relation) {
        for relation in [self.table(), index] {
            let snapshot = self.snapshot();
            // SAFETY: the relation is open, and the snapshot is the query's.
            unsafe { guard::call(|| PredicateLockRelation(relation, snapshot)) };
        }
    }

    /// No row that the snapshot sees has this address or a higher one.
    pub fn address_limit(&self) -> u64 {
        let fork = pg_sys::ForkNumber::MAIN_FORKNUM;
        // SAFETY: the table is open.
        address(unsafe { pg_sys::RelationGetNumberOfBlocksInFork(self.table(), fork) }, 1)
    }

    /// Of the row that the scan or `fetch` gave last.
    #[inline]
    pub fn current_address(&self) -> u64 {
        // SAFETY: a scan has a slot.
        let (block, offset) = pgrx::itemptr::item_pointer_get_both(unsafe {
            (*(*self.state).ss_ScanTupleSlot).tts_tid
        });
        address(block, offset)
    }

    /// Fetches the visible version in the HOT chain at `address`, if there is one.
    #[inline]
    pub fn fetch(&self, address: u64) -> bool {
        let (block, offset) = (address / ROWS_PER_PAGE, address % ROWS_PER_PAGE + 1);
        let mut tid = ItemPointerData::default();
        pgrx::itemptr::item_pointer_set_all(&mut tid, block as BlockNumber, offset as OffsetNumber);
        let (mut has_more, snapshot) = (false, self.snapshot());
        // SAFETY: the slot is the one that the child's expressions were compiled for. Under an
        // MVCC snapshot, a chain has at most one visible version.
        unsafe {
            let fetch = (*(*self.table()).rd_tableam).index_fetch_tuple.expect("a heap can fetch");
            let slot = (*self.state).ss_ScanTupleSlot;
            let all_dead = std::ptr::null_mut();
            guard::call(|| {
                fetch(self.fetch, &raw mut tid, snapshot, slot, &raw mut has_more, all_dead)
            })
        }
    }

    /// The child's columns for the fetched row, if it passes the child's filter.
    #[inline]
    pub fn filtered_row(&self) -> Option<Columns<'_>> {
        let result = self.scan.project()?;
        // SAFETY: the slot holds a row.
        Some(unsafe { guard::call(|| Columns::of(result)) })
    }
}
