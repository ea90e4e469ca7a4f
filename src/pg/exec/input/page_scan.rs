//! Reading the rows of a sequential scan straight from its current heap page.
//!
//! The scan node still fetches each page: it prunes it, lists the rows that the snapshot sees,
//! checks for serialization conflicts, and shares the table with other workers. It returns the
//! page's first row, and we read the others in its place, without the executor's calls for each.
//! Under a filter that we can test ourselves, we also ask the heap for the next page.
//!
//! This moves the heap scan's own cursor, which the server does not expect of anyone. So a setting turns it off.

use engine::storage::prefetch;
use pgrx::guc::GucSetting;
use pgrx::pg_sys::{self, HeapScanDescData, PlanState, ScanState};

use super::integer_filter::IntegerFilter;
use crate::pg::port::{self, Deformer};

use crate::pg::expr::Expr;
use crate::pg::guard::{self, server};
use crate::pg::{list, version};

pub static READ_PAGES_IN_PLACE: GucSetting<bool> = GucSetting::<bool>::new(true);

/// Rows lie at falling addresses, and those so many bytes ahead are loaded into the cache.
const PREFETCH_BYTES: isize = 1024;

pub(in crate::pg) struct PageScan {
    node: *mut ScanState,
    pub row: Deformer,
    filter: Option<IntegerFilter>,
    /// The latest page's buffer, and how far from a row to load the cache.
    buffer: pg_sys::Buffer,
    ahead: isize,
}

impl PageScan {
    /// None unless the node scans a heap from end to end, and returns plain columns of it.
    ///
    /// # Safety
    /// The node must be started, and must outlive every call of `read_on`.
    pub unsafe fn new(node: *mut PlanState) -> Option<Self> {
        // SAFETY: the tag says that the node has a scan's state and an open table.
        unsafe {
            let is_recheck = !(*(*node).state).es_epq_active.is_null();
            if (*node).type_ != pg_sys::NodeTag::T_SeqScanState
                || is_recheck
                || !READ_PAGES_IN_PLACE.get()
            {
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
            Some(Self { node: node.cast(), row, filter, buffer: 0, ahead: 0 })
        }
    }

    /// Moves `row` over the page's rows that pass the filter, for as long as `read` wants more. True
    /// if it wants no more, and false if the node must go on.
    ///
    /// # Safety
    /// The node must be running, with no rescan due. The row lasts until the node is called.
    #[inline(always)]
    pub unsafe fn read_on(&mut self, mut read: impl FnMut(&Deformer) -> bool) -> bool {
        // SAFETY: as the caller promised. The scan pins its page, and has listed the visible rows.
        unsafe {
            let Some(scan) = self.scan_by_pages().filter(|&it| (*it).rs_inited) else {
                return false;
            };
            let node = self.node;
            self.note_buffer((*scan).rs_cbuf);
            let (has_filter, first) = (!(*node).ps.qual.is_null(), (*scan).rs_cindex);
            let (mut rows, mut is_content) = (0, false);
            while !is_content && if has_filter { self.step_to_match(scan) } else { self.step(scan) }
            {
                self.row.slot_deform_heap_tuple((*scan).rs_ctup.t_data);
                (rows, is_content) = (rows + 1, !read(&self.row));
            }
            (*(*node).ss_ScanTupleSlot).tts_tid = (*scan).rs_ctup.t_self;
            let steps = (*scan).rs_cindex.wrapping_sub(first) as u32;
            version::count_reads((*scan).rs_base.rs_rd, [0, steps.into(), 0]);
            if let Some(counts) = (*node).ps.instrument.as_mut() {
                counts.tuplecount += f64::from(rows);
                counts.nfiltered1 += f64::from(steps - rows);
            }
            is_content
        }
    }

    /// Moves `row` to the next row that passes the filter. False if the node must go on, and None at
    /// the end of the table.
    ///
    /// # Safety
    /// As for `read_on`.
    #[inline(always)]
    pub unsafe fn advance(&mut self) -> Option<bool> {
        // SAFETY: as the caller promised.
        unsafe {
            while !self.read_on(|_| false) {
                // The node would go on by itself until a row passes, which may take the whole table.
                let is_at_end = |&it: &*mut HeapScanDescData| {
                    !(*it).rs_inited || (*it).rs_cindex.wrapping_add(1) >= (*it).rs_ntuples
                };
                match self.scan_by_pages().filter(|it| self.filter.is_some() && is_at_end(it)) {
                    Some(scan) => self.turn_page(scan)?,
                    None => return Some(false),
                }
            }
        }
        Some(true)
    }

    /// Goes to just before the first row of the next page that has one.
    unsafe fn turn_page(&mut self, scan: *mut HeapScanDescData) -> Option<()> {
        guard::check_for_interrupts();
        // SAFETY: the slot is the scan's own. The row that it gets is the first in the list of the
        // page's visible rows, and is stepped to again.
        unsafe {
            let (slot, counts) = ((*self.node).ss_ScanTupleSlot, (*self.node).ps.instrument);
            let forward = pg_sys::ScanDirection::ForwardScanDirection;
            // The page's reads count as the node's.
            counts.as_mut().into_iter().for_each(|it| pg_sys::InstrStartNode(it));
            let has_row = server!(heap_getnextslot(scan.cast(), forward, slot));
            counts.as_mut().into_iter().for_each(|it| pg_sys::InstrStopNode(it, 0.0));
            has_row.then(|| {
                (*scan).rs_cindex = (*scan).rs_cindex.wrapping_sub(1);
                version::count_reads((*scan).rs_base.rs_rd, [0, -1, 0]);
            })
        }
    }

    /// The node's scan, if that has begun and lists the visible rows of each page.
    #[inline(always)]
    unsafe fn scan_by_pages(&self) -> Option<*mut HeapScanDescData> {
        // SAFETY: the callers have a running node.
        unsafe {
            let scan = (*self.node).ss_currentScanDesc.cast::<HeapScanDescData>();
            let by_pages = pg_sys::ScanOptions::SO_ALLOW_PAGEMODE;
            (!scan.is_null() && (*scan).rs_base.rs_flags & by_pages != 0).then_some(scan)
        }
    }

    /// A table that was read in order lies in consecutive buffers. The next page is then loaded
    /// into the cache while this one is read.
    #[inline(always)]
    fn note_buffer(&mut self, buffer: pg_sys::Buffer) {
        if buffer != self.buffer {
            let is_in_order = std::mem::replace(&mut self.buffer, buffer) + 1 == buffer;
            self.ahead = if is_in_order { pg_sys::BLCKSZ as isize } else { -PREFETCH_BYTES };
        }
    }

    #[inline(always)]
    unsafe fn step(&self, scan: *mut HeapScanDescData) -> bool {
        // SAFETY: the callers have a scan that is on a page.
        unsafe {
            port::heapgettup_pagemode(
                &mut *scan,
                #[inline(always)]
                |item, tuple| {
                    let ahead = tuple.wrapping_byte_offset(self.ahead);
                    prefetch(std::ptr::from_ref(item).wrapping_byte_offset(self.ahead));
                    prefetch(ahead);
                    if item.lp_len() > 64 {
                        (1..4).for_each(|line| prefetch(ahead.wrapping_byte_add(64 * line)));
                    }
                    self.row.can_read(&*tuple)
                },
            )
        }
    }

    /// An interrupt is left to the node, which checks for one before its next row.
    #[inline(never)]
    unsafe fn step_to_match(&mut self, scan: *mut HeapScanDescData) -> bool {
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
            port::ExecQual(self.node)
        }
    }
}

#[inline(always)]
fn is_interrupted() -> bool {
    // SAFETY: a signal handler sets it.
    unsafe { (&raw const pg_sys::InterruptPending).read_volatile() != 0 }
}
