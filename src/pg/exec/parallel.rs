//! The leader and the workers that run one node of a parallel query together.
//!
//! Their state lies in the query's shared memory segment, and what they share in its DSA area, so
//! a plan with a thousand joins needs no more segments than one with a single join. The last
//! participant to be done with a finished scan frees its memory and its files.

use std::cell::{Cell, RefCell, UnsafeCell};
use std::rc::Rc;
use std::slice;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};

use bytemuck::Zeroable;
use engine::storage::{ParallelGroup, Phase, SharedRange};
use pgrx::pg_sys::{self, Datum};
use rustc_hash::FxHashSet;

use super::disk::TempDisk;
use super::scan::Scan;
use super::shared::{self, Area, Barrier};
use crate::pg::guard;

/// More than any algorithm needs.
const MOST_PHASES: usize = 20;

const CACHE_LINE: usize = 64;

/// What the node has in the query's segment.
#[repr(C)]
pub struct SharedState<T> {
    segment: pg_sys::dsm_handle,
    files: pg_sys::SharedFileSet,
    scan: SharedScan<T>,
}

/// The state of one scan. It starts as zeroes.
#[repr(C)]
struct SharedScan<T> {
    barrier: Barrier,
    /// For each phase of the barrier, the list of its messages.
    phases: [List; MOST_PHASES],
    /// The addresses of all that the participants have allocated and not freed.
    allocations: List,
    next_task: AtomicUsize,
    /// The participants that may still read the shared memory.
    attached: AtomicUsize,
    is_finished: AtomicBool,
    /// It is held while a participant may have to leave the barrier.
    is_locked: AtomicBool,
    payload: T,
}

/// The address of a list's first item. An item is the next's address, a length, and so many words.
type List = AtomicU64;

/// One process's part in a parallel node. `T` is what the executor shares beside the engine.
pub struct Participant<T> {
    /// Null once the segment is gone, which in the leader comes before `EXPLAIN` reads the payload.
    shared: Cell<*mut SharedState<T>>,
    last_payload: UnsafeCell<T>,
    area: Area,
    phase: Cell<usize>,
    is_attached: Cell<bool>,
    allocations: RefCell<FxHashSet<u64>>,
}

impl<T: Zeroable> Participant<T> {
    /// None if the query got no segment, and so will get no workers.
    ///
    /// # Safety
    /// The arguments must be those of `InitializeDSMCustomScan`.
    pub(super) unsafe fn leader(
        shared: *mut SharedState<T>,
        segment: *mut pg_sys::dsm_segment,
        query: *mut pg_sys::EState,
    ) -> Option<Rc<Self>> {
        // SAFETY: the state lies in the segment, whose end deletes the files. No worker runs yet.
        (!segment.is_null()).then(|| unsafe {
            (*shared).segment = pg_sys::dsm_segment_handle(segment);
            pg_sys::SharedFileSetInit(&raw mut (*shared).files, segment);
            let leader = Self::new(shared, segment, query);
            leader.clear();
            leader
        })
    }

    /// # Safety
    /// The arguments must be those of `InitializeWorkerCustomScan`, after `leader` with the same `T`.
    pub(super) unsafe fn worker(
        shared: *mut SharedState<T>,
        query: *mut pg_sys::EState,
    ) -> Rc<Self> {
        // SAFETY: a worker has mapped the segment that it found the state in.
        unsafe {
            let segment = pg_sys::dsm_find_mapping((*shared).segment);
            pg_sys::SharedFileSetAttach(&raw mut (*shared).files, segment);
            Self::new(shared, segment, query)
        }
    }

    unsafe fn new(
        shared: *mut SharedState<T>,
        segment: *mut pg_sys::dsm_segment,
        query: *mut pg_sys::EState,
    ) -> Rc<Self> {
        unsafe extern "C-unwind" fn on_detach<T>(_: *mut pg_sys::dsm_segment, participant: Datum) {
            // SAFETY: `new` gave the callback this reference, and the segment is still mapped.
            unsafe {
                let participant = Rc::from_raw(participant.cast_mut_ptr::<Participant<T>>());
                let shared = participant.shared.replace(std::ptr::null_mut());
                participant.last_payload.get().copy_from(&raw const (*shared).scan.payload, 1);
            }
        }
        // SAFETY: the query has its area while it sets up its parallel nodes.
        unsafe {
            let participant = Rc::new(Self {
                shared: Cell::new(shared),
                last_payload: UnsafeCell::new(T::zeroed()),
                area: Area::new((*query).es_query_dsa),
                phase: Cell::new(0),
                is_attached: Cell::new(false),
                allocations: RefCell::default(),
            });
            let reference = Rc::into_raw(Rc::clone(&participant));
            pg_sys::on_dsm_detach(segment, Some(on_detach::<T>), reference.into());
            participant
        }
    }

    /// # Safety
    /// No worker may be running, and this process must have released the scan.
    pub(super) unsafe fn restart(&self) {
        self.free_scan();
        // SAFETY: as the caller promised.
        unsafe { self.clear() }
    }

    unsafe fn clear(&self) {
        // SAFETY: nobody else sees the state, which is valid as zeroes.
        unsafe {
            (&raw mut (*self.shared.get()).scan).write_bytes(0, 1);
            self.scan().barrier.init();
        }
    }
}

impl<T> Participant<T> {
    fn scan(&self) -> &SharedScan<T> {
        // SAFETY: the segment goes only while a Gather above us is running, and then this is null.
        &unsafe { self.shared.get().as_ref() }.expect("the parallel query is running").scan
    }

    pub fn payload(&self) -> &T {
        if self.shared.get().is_null() {
            // SAFETY: it was written once, when the segment went.
            unsafe { &*self.last_payload.get() }
        } else {
            &self.scan().payload
        }
    }

    /// From here on, the others wait for this process. False if they have finished without it, or if
    /// it `must_be_on_time` and they have left their first phase.
    pub fn attach(&self, must_be_on_time: bool) -> bool {
        let scan = self.scan();
        scan.attached.fetch_add((!self.is_attached.replace(true)).into(), SeqCst);
        self.phase.set(0);
        self.locked(|| {
            if scan.is_finished.load(SeqCst) {
                return false;
            }
            scan.barrier.attach();
            let is_refused = must_be_on_time && scan.barrier.phase() > 0;
            if is_refused {
                scan.barrier.detach();
            }
            !is_refused
        })
    }

    /// The last to detach has work left to do, so that must never be one who is only turning back.
    fn locked<R>(&self, body: impl FnOnce() -> R) -> R {
        while self.scan().is_locked.swap(true, SeqCst) {
            guard::check_for_interrupts();
            std::thread::yield_now();
        }
        let result = body();
        self.scan().is_locked.store(false, SeqCst);
        result
    }

    /// The files that the participants share.
    pub fn disk(&self, node: &Scan) -> TempDisk {
        assert!(self.is_attached.get() && !self.shared.get().is_null());
        // SAFETY: the segment stays while its plan is running.
        let files = unsafe { &raw mut (*self.shared.get()).files.fs };
        TempDisk::new(self.participant(), Some(files), node.liveness.clone())
    }

    /// # Safety
    /// This process must not use a view of the scan's shared memory again.
    pub(super) unsafe fn release(&self) {
        if !self.is_attached.take() || self.shared.get().is_null() {
            return;
        }
        let (scan, own) = (self.scan(), Vec::from_iter(self.allocations.take()));
        if !own.is_empty() {
            self.push(&scan.allocations, &own);
        }
        if scan.attached.fetch_sub(1, SeqCst) == 1 && scan.is_finished.load(SeqCst) {
            self.free_scan();
        }
    }

    fn free_scan(&self) {
        let items = self.items(self.scan().allocations.swap(0, SeqCst));
        // SAFETY: nobody is attached, and the swap gives the list to one process.
        unsafe {
            for &(item, addresses) in &items {
                addresses.iter().for_each(|&address| self.area.free(address));
                self.area.free(item);
            }
            if !items.is_empty() {
                pg_sys::SharedFileSetDeleteAll(&raw mut (*self.shared.get()).files);
            }
        }
    }

    /// Gives the new item's address.
    fn push(&self, list: &List, words: &[u64]) -> u64 {
        let item = [&[0, words.len() as u64], words].concat();
        let address = self.area.store(bytemuck::cast_slice(&item));
        // SAFETY: the item is ours, and nobody follows the list while it may grow.
        unsafe { self.area.locate::<u64>(address).write(list.swap(address, SeqCst)) };
        address
    }

    /// The address and the words of each item.
    fn items(&self, mut address: u64) -> Vec<(u64, &'static [u64])> {
        let mut items = Vec::new();
        while address != 0 {
            let header = self.view(SharedRange { address, words: 2 });
            items.push((address, &self.view(SharedRange { address, words: 2 + header[1] })[2..]));
            address = header[0];
        }
        items
    }
}

impl<T> ParallelGroup for Participant<T> {
    fn participant(&self) -> usize {
        // SAFETY: a backend has one thread. The leader's number is -1.
        (unsafe { pg_sys::ParallelWorkerNumber } + 1) as usize
    }

    fn is_phase_open(&self) -> bool {
        self.scan().barrier.phase() == self.phase.get()
    }

    fn exchange(&self, message: &[u64]) -> Vec<&'static [u64]> {
        let list = &self.scan().phases[self.phase.get()];
        if self.is_phase_open() {
            let address = self.push(list, &[&[self.participant() as u64], message].concat());
            self.allocations.borrow_mut().insert(address);
            self.scan().barrier.wait();
        }
        self.phase.update(|phase| phase + 1);
        let mut messages = self.items(list.load(SeqCst));
        messages.sort_unstable_by_key(|(_, message)| message[0]);
        messages.into_iter().map(|(_, message)| &message[1..]).collect()
    }

    fn concatenate(&self, parts: &[&[u8]]) -> Vec<&'static [u8]> {
        let own = self.participant() as u64;
        let sizes = parts.iter().map(|part| part.len() as u64);
        let sizes =
            self.end_phase(Phase::ArraySizes, &Vec::from_iter([own].into_iter().chain(sizes)));
        let bytes_before = |participant: u64, array: usize| {
            let earlier = sizes.iter().filter(|it| it[0] < participant);
            earlier.map(|it| it[1 + array] as usize).sum::<usize>()
        };
        let totals = Vec::from_iter((0..parts.len()).map(|array| bytes_before(u64::MAX, array)));
        let allocated = totals.iter().filter(|_| sizes[0][0] == own).map(|bytes| {
            let address = self.area.allocate(bytes + CACHE_LINE);
            self.allocations.borrow_mut().insert(address);
            address
        });
        let addresses = self.end_phase(Phase::ArrayAddresses, &Vec::from_iter(allocated)).concat();
        let has_parts = sizes.iter().any(|it| it[0] == own);
        assert!(addresses.len() == parts.len() && (has_parts || parts.concat().is_empty()));
        // SAFETY: each participant writes the stretch that it has announced, and no array is viewed
        // before the barrier. Segments start on a page, so all round an address alike.
        unsafe {
            let start = |array: usize| {
                let place = self.area.locate::<u8>(addresses[array]);
                place.map_addr(|it| it.next_multiple_of(CACHE_LINE))
            };
            for (array, part) in parts.iter().enumerate() {
                shared::fill(start(array).add(bytes_before(own, array)), part);
            }
            self.end_phase(Phase::ArraysFilled, &[]);
            let view = |(array, &bytes)| slice::from_raw_parts(start(array), bytes);
            totals.iter().enumerate().map(view).collect()
        }
    }

    fn share_bytes(&self, bytes: &[u8]) -> SharedRange {
        let address = self.area.store(bytes);
        self.allocations.borrow_mut().insert(address);
        SharedRange { address, words: bytes.len().div_ceil(8) as u64 }
    }

    fn view(&self, range: SharedRange) -> &'static [u64] {
        // SAFETY: ranges come from `share`, and those that are viewed so are never written again.
        unsafe { slice::from_raw_parts(self.area.locate(range.address), range.words as usize) }
    }

    fn view_atomic(&self, range: SharedRange) -> &'static [AtomicU64] {
        // SAFETY: ranges come from `share`, and those that are viewed so are viewed in no other way.
        unsafe { slice::from_raw_parts(self.area.locate(range.address), range.words as usize) }
    }

    fn free(&self, range: SharedRange) {
        assert!(
            self.allocations.borrow_mut().remove(&range.address),
            "a range is freed by its owner"
        );
        // SAFETY: the engine frees a range after its last use.
        unsafe { self.area.free(range.address) }
    }

    fn next_task(&self) -> usize {
        self.scan().next_task.fetch_add(1, SeqCst)
    }

    fn detach(&self) -> bool {
        self.locked(|| self.scan().barrier.detach() && !self.scan().is_finished.swap(true, SeqCst))
    }
}
