//! The ranges of shared memory that the participants of one scan have made.
//!
//! The engine passes ranges from process to process as plain numbers, so a number proves nothing. It
//! is a place in a directory, which knows where the range lies, how it may be read, and how many
//! holders it has. A range that is open in any process is never freed.

use std::cell::Cell;
use std::rc::Rc;
use std::slice;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};

use engine::storage::{SharedMemory, SharedRange};
use pgrx::pg_sys;

use crate::pg::guard;

const CACHE_LINE: usize = 64;
const FIRST_CHUNK: u64 = 64;

/// It starts as zeroes. Entries never move, so it grows by chunks, each twice as long as the last.
#[repr(C)]
pub struct Directory {
    chunks: [AtomicU64; 32],
    count: AtomicU64,
}

#[derive(Clone, Copy, PartialEq)]
pub enum RangeKind {
    Bytes,
    Atomics,
    /// All participants write their parts of it, and read it after a barrier. It starts on a cache line.
    Array,
    /// What one participant has told the others in the phase of that number.
    Message(usize),
}

#[repr(C)]
struct DirectoryEntry {
    /// The directory counts as one. With 0, the range is not there yet, or has been freed.
    holders: AtomicUsize,
    address: u64,
    bytes: usize,
    kind: RangeKind,
}

pub struct Ranges {
    /// Null once the query's segment is gone.
    pub directory: Cell<*const Directory>,
    pub area: *mut pg_sys::dsa_area,
}

pub struct OpenRange {
    ranges: Rc<Ranges>,
    entry: *const DirectoryEntry,
    start: *mut u8,
}

impl Ranges {
    fn directory(&self) -> &Directory {
        // SAFETY: the pointer is made null before the segment goes.
        unsafe { self.directory.get().as_ref() }.expect("the parallel query is running")
    }

    /// An entry that has not been written yet is all zeroes.
    fn entry(&self, SharedRange(number): SharedRange) -> *mut DirectoryEntry {
        let (directory, place) = (self.directory(), number + FIRST_CHUNK - 1);
        assert!((1..=directory.count.load(SeqCst)).contains(&number), "there is no such range");
        let (chunk, length) =
            (&directory.chunks[(place / FIRST_CHUNK).ilog2() as usize], 1 << place.ilog2());
        // SAFETY: the area is attached. Of two processes that add the same chunk, one gives way.
        unsafe {
            if chunk.load(SeqCst) == 0 {
                let new =
                    self.allocate(length * size_of::<DirectoryEntry>(), pg_sys::DSA_ALLOC_ZERO);
                if chunk.compare_exchange(0, new, SeqCst, SeqCst).is_err() {
                    pg_sys::dsa_free(self.area, new);
                }
            }
            let entries = pg_sys::dsa_get_address(self.area, chunk.load(SeqCst));
            entries.cast::<DirectoryEntry>().add(place as usize - length)
        }
    }

    unsafe fn allocate(&self, bytes: usize, flags: u32) -> u64 {
        // SAFETY: the callers have checked that the area is attached.
        unsafe {
            pg_sys::dsa_allocate_extended(self.area, bytes, (pg_sys::DSA_ALLOC_HUGE | flags) as i32)
        }
    }

    /// `contents` must be all its bytes, unless it is an array or has atomics.
    pub fn add(self: &Rc<Self>, kind: RangeKind, bytes: usize, contents: &[u8]) -> SharedRange {
        let (padding, flags) = match kind {
            RangeKind::Array => (CACHE_LINE, 0),
            RangeKind::Atomics => (1, pg_sys::DSA_ALLOC_ZERO),
            _ => (1, 0),
        };
        assert!(contents.len() == bytes || matches!(kind, RangeKind::Array | RangeKind::Atomics));
        let range = SharedRange(self.directory().count.fetch_add(1, SeqCst) + 1);
        // SAFETY: the entry and the memory are ours alone until the entry has a holder.
        unsafe {
            let (entry, address) =
                (self.entry(range), self.allocate(bytes.max(1) + padding - 1, flags));
            fill(
                pg_sys::dsa_get_address(self.area, address).cast(),
                &contents[..contents.len().min(bytes)],
            );
            ((*entry).address, (*entry).bytes, (*entry).kind) = (address, bytes, kind);
            (*entry).holders.store(1, SeqCst);
        }
        range
    }

    /// Gives None if the range is not there, or is not of a kind that `is_wanted`.
    pub fn open(
        self: &Rc<Self>,
        range: SharedRange,
        is_wanted: impl Fn(RangeKind) -> bool,
    ) -> Option<OpenRange> {
        // SAFETY: an entry that has had a holder does not change. Segments start on a page, so all
        // processes round an address alike.
        unsafe {
            let entry = self.entry(range);
            let join = |holders| (holders > 0 && is_wanted((*entry).kind)).then(|| holders + 1);
            (*entry).holders.fetch_update(SeqCst, SeqCst, join).ok()?;
            let alignment = if (*entry).kind == RangeKind::Array { CACHE_LINE } else { 1 };
            let start = pg_sys::dsa_get_address(self.area, (*entry).address).cast::<u8>();
            let start = start.map_addr(|it| it.next_multiple_of(alignment));
            Some(OpenRange { ranges: Rc::clone(self), entry, start })
        }
    }

    pub fn all(&self) -> impl Iterator<Item = SharedRange> + use<> {
        (1..=self.directory().count.load(SeqCst)).map(SharedRange)
    }

    /// False if it is open, or has been freed.
    pub fn free(&self, range: SharedRange) -> bool {
        // SAFETY: once it has no holder, nobody can open it.
        unsafe {
            let entry = self.entry(range);
            let is_free = (*entry).holders.compare_exchange(1, 0, SeqCst, SeqCst).is_ok();
            is_free.then(|| pg_sys::dsa_free(self.area, (*entry).address)).is_some()
        }
    }

    /// # Safety
    /// No other process may use the directory meanwhile, and none may have a range open.
    pub unsafe fn clear(&self) {
        self.all().for_each(|range| _ = self.free(range));
        self.directory().count.store(0, SeqCst);
        for chunk in
            self.directory().chunks.iter().map(|it| it.swap(0, SeqCst)).filter(|&it| it != 0)
        {
            // SAFETY: as the caller promised.
            unsafe { pg_sys::dsa_free(self.area, chunk) }
        }
    }
}

impl OpenRange {
    fn entry(&self) -> Option<&DirectoryEntry> {
        // SAFETY: the entry stays while we hold it, unless the whole segment has gone after an error.
        (!self.ranges.directory.get().is_null()).then(|| unsafe { &*self.entry })
    }

    fn length(&self, has_atomics: bool) -> usize {
        let entry = self.entry().filter(|it| (it.kind == RangeKind::Atomics) == has_atomics);
        entry.expect("a range is read as it was made").bytes
    }

    /// # Safety
    /// Nobody else may use that part of the array meanwhile.
    pub unsafe fn write(&self, offset: usize, bytes: &[u8]) {
        assert!(offset + bytes.len() <= self.length(false));
        // SAFETY: as the caller promised.
        unsafe { fill(self.start.add(offset), bytes) }
    }
}

impl SharedMemory for OpenRange {
    fn bytes(&self) -> &[u8] {
        // SAFETY: we hold the range, and nobody writes it any more.
        unsafe { slice::from_raw_parts(self.start, self.length(false)) }
    }

    fn atomics(&self) -> &[AtomicU64] {
        // SAFETY: we hold the range, which is aligned, and which nobody reads in another way.
        unsafe { slice::from_raw_parts(self.start.cast(), self.length(true) / 8) }
    }
}

impl Drop for OpenRange {
    fn drop(&mut self) {
        self.entry().inspect(|it| _ = it.holders.fetch_sub(1, SeqCst));
    }
}

/// # Safety
/// `place` must have room for `bytes`, and nothing else may use that room meanwhile.
unsafe fn fill(place: *mut u8, bytes: &[u8]) {
    const STEP: usize = 1 << 20;
    for (step, bytes) in bytes.chunks(STEP).enumerate() {
        if step > 0 {
            guard::check_for_interrupts();
        }
        let place = place.wrapping_add(step * STEP);
        map_pages(place, bytes.len());
        // SAFETY: as the caller promised.
        unsafe { place.copy_from_nonoverlapping(bytes.as_ptr(), bytes.len()) }
    }
}

/// Has the kernel map new pages together, which is quicker than a fault for each. It is only advice.
fn map_pages(start: *mut u8, bytes: usize) {
    const PAGE: usize = 4096;
    #[cfg(target_os = "linux")]
    if bytes >= 8 * PAGE {
        let first = start.map_addr(|it| it.next_multiple_of(PAGE));
        // SAFETY: the advice changes no contents, and is refused for memory that is not mapped.
        unsafe { libc::madvise(first.cast(), bytes - PAGE, libc::MADV_POPULATE_WRITE) };
    }
}
