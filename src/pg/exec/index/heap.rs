//! A table that is read through its GiST index, with the rows that its sequential scan would return.

use std::rc::Rc;

use engine::geometry::BBox;
use engine::index::table::{Node, NodeRef};
use pgrx::pg_sys::{self, BlockNumber, ItemPointerData, OffsetNumber, Oid, ScanState};

use super::gist::Gist;
use crate::pg::exec::input::child::Child;

use crate::pg::exec::tuple::slot::Columns;
use crate::pg::guard;
use crate::pg::port::{self, MaxHeapTuplesPerPage};

unsafe extern "C-unwind" {
    fn PredicateLockRelation(relation: pg_sys::Relation, snapshot: pg_sys::Snapshot);
}

/// Numbers the possible TIDs without gaps.
fn address(block: BlockNumber, offset: OffsetNumber) -> u64 {
    u64::from(block) * MaxHeapTuplesPerPage + u64::from(offset) - 1
}

pub struct IndexedTable {
    child: Rc<Child>,
    gist: Gist,
    fetch: *mut pg_sys::IndexFetchTableData,
}

impl IndexedTable {
    /// Gives None unless the child is a sequential scan of a heap, which reads it under a snapshot.
    pub(in crate::pg) fn open(child: Rc<Child>, index: Oid) -> Option<Self> {
        // SAFETY: the child is started, and its tag says whether it has a scan's state.
        unsafe {
            if (*child.node).type_ != pg_sys::NodeTag::T_SeqScanState || child.is_rechecking() {
                return None;
            }
            let table = (*child.node.cast::<ScanState>()).ss_currentRelation;
            if (*table).rd_tableam != pg_sys::GetHeapamTableAmRoutine() {
                return None;
            }
            let (gist, begin) =
                (Gist::open(index, (*table).rd_id), (*(*table).rd_tableam).index_fetch_begin?);
            Some(Self { child, gist, fetch: guard::call(|| begin(table)) })
        }
    }

    /// # Safety
    /// The node's liveness must have ended, and the child must not have.
    pub(in crate::pg) unsafe fn close(&self) {
        // SAFETY: the fetch was begun, and nothing uses it or the index again.
        unsafe {
            if let Some(end) = (*(*(*self.fetch).rel).rd_tableam).index_fetch_end {
                guard::call(|| end(self.fetch));
            }
            self.gist.close();
        }
    }

    fn scan(&self) -> &ScanState {
        self.child.liveness.check();
        // SAFETY: the child is a running scan.
        unsafe { &*self.child.node.cast() }
    }

    fn gist(&self) -> &Gist {
        self.child.liveness.check();
        &self.gist
    }

    /// Under SERIALIZABLE, says that we read all of the table and of its index. The lock on the
    /// index is for a writer who has passed the table already, and whose key we will not see.
    pub fn lock_predicates(&self) {
        for relation in [self.scan().ss_currentRelation, self.gist.relation] {
            // SAFETY: the relation is open, and the snapshot is the query's.
            unsafe {
                let snapshot = (*self.scan().ps.state).es_snapshot;
                guard::call(|| PredicateLockRelation(relation, snapshot));
            }
        }
    }

    /// The first call in a scan counts in `pg_stat_all_indexes`.
    pub fn root(&self, is_first: bool) -> NodeRef {
        self.gist().count_use(is_first.into(), 0, 0);
        Gist::ROOT
    }

    /// The entries whose first column is not null, and has a box by `box_of` that meets `window`.
    pub fn read(&self, node: NodeRef, window: &BBox, box_of: impl Fn(&[u8]) -> BBox) -> Node {
        self.gist().read(node, window, box_of, address)
    }

    /// No row that the snapshot sees has this address or a higher one.
    pub fn address_limit(&self) -> u64 {
        let (table, fork) = (self.scan().ss_currentRelation, pg_sys::ForkNumber::MAIN_FORKNUM);
        // SAFETY: the table is open.
        address(unsafe { pg_sys::RelationGetNumberOfBlocksInFork(table, fork) }, 1)
    }

    /// The address of the row that the scan or `fetch` gave last.
    pub fn current_address(&self) -> u64 {
        // SAFETY: a scan has a slot.
        let (block, offset) = pgrx::itemptr::item_pointer_get_both(unsafe {
            (*self.scan().ss_ScanTupleSlot).tts_tid
        });
        address(block, offset)
    }

    /// Shows `read` the visible version in the HOT chain at `address`, if it passes the child's filter.
    pub fn fetch<T>(&self, address: u64, read: impl FnOnce(Columns<'_>) -> T) -> Option<T> {
        let (block, offset) = (address / MaxHeapTuplesPerPage, address % MaxHeapTuplesPerPage + 1);
        let (mut tid, mut has_more) = (ItemPointerData::default(), false);
        pgrx::itemptr::item_pointer_set_all(&mut tid, block as BlockNumber, offset as OffsetNumber);
        // SAFETY: the slot is the one that the child's expressions were compiled for. Under an
        // MVCC snapshot, a chain has at most one visible version.
        unsafe {
            let fetch = |node: *mut pg_sys::PlanState| {
                let (slot, snapshot) =
                    ((*node.cast::<ScanState>()).ss_ScanTupleSlot, (*(*node).state).es_snapshot);
                let fetch = (*(*(*self.fetch).rel).rd_tableam).index_fetch_tuple?;
                let all_dead = std::ptr::null_mut();
                Some(fetch(self.fetch, &raw mut tid, snapshot, slot, &raw mut has_more, all_dead))
            };
            self.child.run(fetch).filter(|&is_visible| is_visible)?;
            self.gist.count_use(0, 0, 1);
            let result = port::ExecScan_row(self.child.node.cast());
            self.child.with_row(|| result.unwrap_or_default(), read)
        }
    }
}
