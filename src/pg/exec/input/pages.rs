//! The present size of the tables that a child scans, which no stale statistics can misstate.

use pgrx::pg_sys::{self, NodeTag, PlanState};

use super::child::Child;
use crate::pg::exec::buffer::SharedPage;

/// The rows of so many pages are counted.
const SAMPLE: u64 = 4;

#[derive(Clone, Copy, Default)]
pub struct Pages {
    pub heap: f64,
    pub toast: f64,
    /// The mean over a few pages of the largest table, if that is a heap.
    pub rows_per_page: Option<f64>,
}

impl Child {
    /// Gives None unless it only scans tables, and perhaps appends, sorts or keeps their rows.
    pub fn pages(&self) -> Option<Pages> {
        self.liveness.check();
        let (mut pages, mut pending) = (Pages::default(), vec![self.node]);
        let mut largest = (0, std::ptr::null_mut());
        // SAFETY: the child is running, and each tag says what struct a state is.
        unsafe {
            while let Some(state) = pending.pop() {
                use NodeTag::*;
                match (*state).type_ {
                    T_SeqScanState
                    | T_IndexScanState
                    | T_IndexOnlyScanState
                    | T_BitmapHeapScanState => {
                        let table = (*state.cast::<pg_sys::ScanState>()).ss_currentRelation;
                        largest = largest.max((pages.add(table), table));
                    }
                    T_AppendState => {
                        let append = &*state.cast::<pg_sys::AppendState>();
                        let parts = 0..append.as_nplans as usize;
                        pending.extend(parts.map(|at| *append.appendplans.add(at)));
                    }
                    T_SubqueryScanState => {
                        pending.push((*state.cast::<pg_sys::SubqueryScanState>()).subplan);
                    }
                    T_SortState | T_MaterialState | T_ResultState => {
                        let child: *mut PlanState = (*state).lefttree;
                        pending.extend(Some(child).filter(|it| !it.is_null()));
                    }
                    _ => return None,
                }
            }
            let (blocks, table) = largest;
            if blocks > 0 && (*table).rd_tableam == pg_sys::GetHeapamTableAmRoutine() {
                let block = |at| (u64::from(blocks) * (2 * at + 1) / (2 * SAMPLE)) as u32;
                let rows = |at| SharedPage::read(table, block(at)).items(true).count();
                let rows: usize = (0..SAMPLE).map(rows).sum();
                pages.rows_per_page = Some(rows as f64 / SAMPLE as f64);
            }
        }
        Some(pages)
    }
}

impl Pages {
    /// Gives the table's own pages.
    ///
    /// # Safety
    /// The table must be open, and have storage.
    unsafe fn add(&mut self, table: pg_sys::Relation) -> u32 {
        // SAFETY: as the caller promised. The lock on a table keeps its TOAST table in place.
        unsafe {
            let count = |relation| {
                pg_sys::RelationGetNumberOfBlocksInFork(relation, pg_sys::ForkNumber::MAIN_FORKNUM)
            };
            let blocks = count(table);
            self.heap += f64::from(blocks);
            let (toast, lock) = ((*(*table).rd_rel).reltoastrelid, pg_sys::AccessShareLock as i32);
            if toast != pg_sys::Oid::INVALID {
                let toast = pg_sys::table_open(toast, lock);
                self.toast += f64::from(count(toast));
                pg_sys::table_close(toast, lock);
            }
            blocks
        }
    }
}
