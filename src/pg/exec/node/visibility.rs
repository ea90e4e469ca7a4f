//! Proving that a query sees the same rows of a table as an earlier one of its transaction did.

use pgrx::pg_sys::{self, Oid, TransactionId};

use super::scan_node::ScanNode;

/// Two that are equal show the same rows.
#[derive(PartialEq)]
pub struct Visibility {
    /// The snapshot's bounds, and the transactions and subtransactions between them that it does not see.
    others: Vec<TransactionId>,
    /// It is None if our own transaction has not written to the table.
    own: Option<OwnWrites>,
}

#[derive(PartialEq)]
struct OwnWrites {
    /// The snapshot shows the rows of the commands before this one.
    command: pg_sys::CommandId,
    /// A rollback to a savepoint takes rows back within one command, but begins a new subtransaction.
    subtransaction: pg_sys::SubTransactionId,
    /// An earlier command may still be running, as when we are in its trigger, and so write further rows.
    rows_written: [u64; 3],
}

impl ScanNode {
    /// For one of the tables that the query reads. None if nothing can be proved.
    pub fn visibility_of(&self, table: Oid) -> Option<Visibility> {
        let listed = |ids: *mut TransactionId, count: usize| {
            // SAFETY: the snapshot has so many in that array, which is null if there are none.
            (0..count).map(move |at| unsafe { *ids.add(at) })
        };
        // SAFETY: a running query has a snapshot, and a lock on each of its tables.
        unsafe {
            let (snapshot, relation) =
                (&*(*self.query()).es_snapshot, pg_sys::relation_open(table, pg_sys::NoLock as _));
            // A writer holds its lock for as long as its rows are visible. A worker cannot see the leader's.
            let may_have_written = pg_sys::ParallelWorkerNumber >= 0
                || pg_sys::CheckRelationLockedByMe(relation, pg_sys::RowExclusiveLock as _, true);
            let are_writes_counted = (*relation).pgstat_enabled
                && (*relation).rd_tableam == pg_sys::GetHeapamTableAmRoutine();
            pg_sys::relation_close(relation, pg_sys::NoLock as _);
            let running = listed(snapshot.xip, snapshot.xcnt as usize)
                .chain(listed(snapshot.subxip, snapshot.subxcnt as usize));
            let counters = [
                pg_sys::F_PG_STAT_GET_XACT_TUPLES_INSERTED,
                pg_sys::F_PG_STAT_GET_XACT_TUPLES_UPDATED,
                pg_sys::F_PG_STAT_GET_XACT_TUPLES_DELETED,
            ];
            let count = |function: u32| {
                pg_sys::OidFunctionCall1Coll(function.into(), Oid::INVALID, table.into()).value()
                    as u64
            };
            let own = || OwnWrites {
                command: snapshot.curcid,
                subtransaction: pg_sys::GetCurrentSubTransactionId(),
                rows_written: counters.map(count),
            };
            (are_writes_counted || !may_have_written).then(|| Visibility {
                others: [snapshot.xmin, snapshot.xmax].into_iter().chain(running).collect(),
                own: may_have_written.then(own),
            })
        }
    }
}
