//! Pages of a relation, in the server's buffers.

use std::mem::offset_of;

use pgrx::pg_sys::{self, ItemIdData, PageHeaderData};

/// Holds a pin and a share lock on a page until it is dropped.
pub struct SharedPage(pg_sys::Buffer);

impl SharedPage {
    /// # Safety
    /// `relation` must be open, and have pages of the standard layout.
    pub unsafe fn read(relation: pg_sys::Relation, block: pg_sys::BlockNumber) -> Self {
        // SAFETY: as the caller promised. A block past the end is an error.
        unsafe {
            let buffer = pg_sys::ReadBuffer(relation, block);
            pg_sys::LockBuffer(buffer, pg_sys::BUFFER_LOCK_SHARE as i32);
            Self(buffer)
        }
    }

    pub fn lsn(&self) -> u64 {
        // SAFETY: the buffer is pinned and locked.
        unsafe { pg_sys::BufferGetLSNAtomic(self.0) }
    }

    /// The space at the end of the page that belongs to its access method.
    pub fn special(&self) -> &[u8] {
        let start = usize::from(self.field(offset_of!(PageHeaderData, pd_special)));
        self.bytes(start..pg_sys::BLCKSZ as usize)
    }

    /// The items that have storage, with or without those that are marked dead.
    pub fn items(&self, skips_dead: bool) -> impl Iterator<Item = &[u8]> {
        let end = usize::from(self.field(offset_of!(PageHeaderData, pd_lower)));
        let places = (offset_of!(PageHeaderData, pd_linp)..end).step_by(size_of::<ItemIdData>());
        places.filter_map(move |at| {
            // SAFETY: `place` checks the range. Others may mark the item dead meanwhile.
            let item = unsafe { self.place(at..at + 4).cast::<ItemIdData>().read_volatile() };
            let (start, length) = (item.lp_off() as usize, item.lp_len() as usize);
            let is_wanted = length > 0 && !(skips_dead && item.lp_flags() == pg_sys::LP_DEAD);
            is_wanted.then(|| self.bytes(start..start + length))
        })
    }

    fn field(&self, at: usize) -> u16 {
        bytemuck::pod_read_unaligned(self.bytes(at..at + 2))
    }

    fn bytes(&self, range: std::ops::Range<usize>) -> &[u8] {
        // SAFETY: `place` checks the range, and the lock keeps all but hints from changing.
        unsafe { std::slice::from_raw_parts(self.place(range.clone()), range.len()) }
    }

    fn place(&self, range: std::ops::Range<usize>) -> *const u8 {
        let is_within = range.start <= range.end && range.end <= pg_sys::BLCKSZ as usize;
        assert!(is_within, "a page points outside itself");
        // SAFETY: the buffer is pinned, and the offset is within it.
        unsafe { pg_sys::BufferGetPage(self.0).cast::<u8>().add(range.start) }
    }
}

impl Drop for SharedPage {
    fn drop(&mut self) {
        // An unwind ends in an abort, which releases the lock and the pin. By then the server may
        // have reset the count of interrupt holds that unlocking would lower.
        if !std::thread::panicking() {
            // SAFETY: `read` pinned and locked the buffer.
            unsafe { pg_sys::UnlockReleaseBuffer(self.0) }
        }
    }
}
