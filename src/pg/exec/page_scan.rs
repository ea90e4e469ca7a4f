//! Reading the rows of a sequential scan straight from its current heap page.
//!
//! The scan node still fetches each page: it prunes it, lists the rows that the snapshot sees,
//! checks for serialization conflicts, and shares the table with other workers. It returns the
//! page's first row, and we read the others in its place, without the executor's calls for each.

use engine::storage::prefetch;
use pgrx::pg_sys::{self, HeapScanDescData, HeapTupleHeaderData, PlanState, ScanState};

use super::deform::Deformer;
use super::integer_filter::IntegerFilter;
use super::scan;
use crate::pg::expr::Expr;
use crate::pg::{guard, list, version};

/// Rows lie at falling addresses, and those so many bytes ahead are loaded into the cache.
const PREFETCH_BYTES: usize = 1024;

pub(super) struct PageScan {
    node: *mut ScanState,
    pub row: Deformer,
    filter: Option<IntegerFilter>,
}

impl PageScan {
    /// None unless the node scans a heap from end to end, and returns plain columns of it.
    ///
    /// # Safety
    /// The node must be started, and must outlive every call of `advance`.
    pub unsafe fn new(node: *mut PlanState) -> Option<Self> {
        // SAFETY: the tag says that the node has a scan's state and an open table.
        unsafe {
            let is_recheck = !(*(*node).state).es_epq_active.is_null();
            if (*node).type_ != pg_sys::NodeTag::T_SeqScanState || is_recheck {
                return None;
            }
            let table = (*node.cast::<ScanState>()).ss_currentRelation;
            if (*table).rd_tableam != pg_sys::GetHeapamTableAmRoutine() {
                return None;
            }
            let targets = list::items::<pg_sys::TargetEntry>((*(*node).plan).targetlist);
            let wanted = targets.map(|it| Some(Expr::new((*it).expr).as_var()?.varattno));
            let table = pgrx::PgTupleDesc::from_pg_unchecked((*table).rd_att);
            let row = Deformer::new(&table, &wanted.collect::<Option<Vec<_>>>()?)?;
            let filter = IntegerFilter::new(&table, &Expr::all_in((*(*node).plan).qual));
            Some(Self { node: node.cast(), row, filter })
        }
    }

    /// Moves `row` to the page's next row that passes the filter. False if the node must go on.
    ///
    /// # Safety
    /// The node must be running, with no rescan due. The row lasts until the node is called.
    #[inline(always)]
    pub unsafe fn advance(&mut self) -> bool {
        // SAFETY: as the caller promised. The scan pins its page, and has listed the visible rows.
        unsafe {
            let (node, scan) =
                (self.node, (*self.node).ss_currentScanDesc.cast::<HeapScanDescData>());
            let by_pages = pg_sys::ScanOptions::SO_ALLOW_PAGEMODE;
            if scan.is_null() || !(*scan).rs_inited || (*scan).rs_base.rs_flags & by_pages == 0 {
                return false;
            }
            let has_row = if (*node).ps.qual.is_null() {
                self.step(scan)
            } else {
                self.step_through_filter(scan)
            };
            if has_row {
                (*(*node).ss_ScanTupleSlot).tts_tid = (*scan).rs_ctup.t_self;
                (*node).ps.instrument.as_mut().into_iter().for_each(|it| it.tuplecount += 1.0);
                self.row.deform((*scan).rs_ctup.t_data);
            }
            has_row
        }
    }

    /// This is the inner loop of `heapgettup_pagemode`.
    #[inline(always)]
    unsafe fn step(&self, scan: *mut HeapScanDescData) -> bool {
        // SAFETY: the page is pinned, and the line pointers of visible rows do not change.
        unsafe {
            let (scan, next) = (&mut *scan, (*scan).rs_cindex + 1);
            if next >= scan.rs_ntuples {
                return false;
            }
            let (page, offset) = (page_of(scan.rs_cbuf), scan.rs_vistuples[next as usize]);
            let items = (&raw const (*page).pd_linp).cast::<pg_sys::ItemIdData>();
            let item = items.add(usize::from(offset) - 1).read();
            let tuple = page.byte_add(item.lp_off() as usize).cast::<HeapTupleHeaderData>();
            let ahead = tuple.cast::<u8>().wrapping_sub(PREFETCH_BYTES);
            (0..=item.lp_len().min(256) as usize / 64)
                .for_each(|line| prefetch(ahead.wrapping_sub(64 * line)));
            if !self.row.can_read(&*tuple) {
                return false;
            }
            (scan.rs_cindex, scan.rs_ctup.t_self.ip_posid) = (next, offset);
            (scan.rs_ctup.t_data, scan.rs_ctup.t_len) = (tuple, item.lp_len());
            version::count_reads(scan.rs_base.rs_rd, [0, 1, 0]);
            true
        }
    }

    /// An interrupt is left to the node, which checks for one before its next row.
    #[inline(never)]
    unsafe fn step_through_filter(&mut self, scan: *mut HeapScanDescData) -> bool {
        // SAFETY: a step leaves one of the table's tuples in the scan.
        unsafe {
            let mut passes = false;
            if self.filter.is_none() {
                return guard::call(|| {
                    while !passes && !is_interrupted() && self.step(scan) {
                        passes = self.passes_filter(scan);
                    }
                    passes
                });
            }
            while !passes && !is_interrupted() && self.step(scan) {
                let verdict = self.filter.as_mut().and_then(|it| it.test((*scan).rs_ctup.t_data));
                passes = verdict.unwrap_or_else(|| guard::call(|| self.passes_filter(scan)));
                if let Some(counts) = (*self.node).ps.instrument.as_mut() {
                    counts.nfiltered1 += f64::from(verdict == Some(false));
                }
            }
            passes
        }
    }

    /// # Safety
    /// The scan must be on a row, and the caller be within `guard::call`.
    #[inline(always)]
    unsafe fn passes_filter(&self, scan: *mut HeapScanDescData) -> bool {
        unsafe extern "C-unwind" {
            fn ExecStoreBufferHeapTuple(
                tuple: pg_sys::HeapTuple,
                slot: *mut pg_sys::TupleTableSlot,
                buffer: pg_sys::Buffer,
            ) -> *mut pg_sys::TupleTableSlot;
        }
        // SAFETY: the slot is the one that the filter was compiled for.
        unsafe {
            let slot = (*self.node).ss_ScanTupleSlot;
            ExecStoreBufferHeapTuple(&raw mut (*scan).rs_ctup, slot, (*scan).rs_cbuf);
            scan::passes_filter(self.node)
        }
    }
}

#[inline(always)]
fn is_interrupted() -> bool {
    // SAFETY: a signal handler sets it.
    unsafe { (&raw const pg_sys::InterruptPending).read_volatile() != 0 }
}

/// `BufferGetPage`, for a shared buffer or one of a temporary table.
#[inline(always)]
unsafe fn page_of(buffer: pg_sys::Buffer) -> *mut pg_sys::PageHeaderData {
    // SAFETY: the buffer is valid.
    unsafe {
        if buffer < 0 {
            pg_sys::LocalBufferBlockPointers.add((-buffer - 1) as usize).read().cast()
        } else {
            pg_sys::BufferBlocks.add((buffer - 1) as usize * pg_sys::BLCKSZ as usize).cast()
        }
    }
}
