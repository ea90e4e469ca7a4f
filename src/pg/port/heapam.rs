//! From `heapam.c` and the headers that it uses: stepping through the rows of a heap page.

use pgrx::pg_sys::{self, HeapScanDescData, HeapTupleHeaderData, ItemIdData};

/// After the page's header, each row takes at least a line pointer and a header of its own.
pub const MaxHeapTuplesPerPage: u64 = (pg_sys::BLCKSZ as u64 - 24) / (4 + 24);

/// Its inner loop, which moves to the page's next visible row. Ours does so only if `accepts` agrees.
///
/// # Safety
/// The scan must go by pages, and be on one.
#[inline(always)]
pub unsafe fn heapgettup_pagemode(
    scan: &mut HeapScanDescData,
    accepts: impl FnOnce(&ItemIdData, *const HeapTupleHeaderData) -> bool,
) -> bool {
    let next = scan.rs_cindex.wrapping_add(1);
    if next >= scan.rs_ntuples {
        return false;
    }
    // SAFETY: the page is pinned, and the line pointers of visible rows do not change.
    unsafe {
        let (page, offset) = (BufferGetPage(scan.rs_cbuf), scan.rs_vistuples[next as usize]);
        let item = &*(&raw const (*page).pd_linp).cast::<ItemIdData>().add(usize::from(offset) - 1);
        let tuple = page.byte_add(item.lp_off() as usize).cast::<HeapTupleHeaderData>();
        let is_accepted = accepts(item, tuple);
        if is_accepted {
            (scan.rs_cindex, scan.rs_ctup.t_self.ip_posid) = (next, offset);
            (scan.rs_ctup.t_data, scan.rs_ctup.t_len) = (tuple, item.lp_len());
        }
        is_accepted
    }
}

/// A negative number is that of a temporary table's buffer.
#[inline(always)]
unsafe fn BufferGetPage(buffer: pg_sys::Buffer) -> *mut pg_sys::PageHeaderData {
    // SAFETY: the buffer is valid.
    unsafe {
        if buffer < 0 {
            pg_sys::LocalBufferBlockPointers.add((-buffer - 1) as usize).read().cast()
        } else {
            pg_sys::BufferBlocks.add((buffer - 1) as usize * pg_sys::BLCKSZ as usize).cast()
        }
    }
}
