//! One process's part in a parallel node: attaching to a scan, going through its phases, and leaving.

use std::cell::{Cell, UnsafeCell};
use std::rc::Rc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::SeqCst};

use bytemuck::{Zeroable, cast_slice};
use engine::storage::{ParallelGroup, Phase, SharedMemory, SharedRange};
use pgrx::pg_sys::{self, Datum};

use super::ranges::{Directory, RangeKind, Ranges};
use crate::pg::exec::disk::TempDisk;
use crate::pg::exec::tuple::scan::Scan;
use crate::pg::guard;
use crate::pg::port::Barrier;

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
    directory: Directory,
    next_task: AtomicUsize,
    /// The participants that may still read the shared memory.
    attached: AtomicUsize,
    is_finished: AtomicBool,
    is_freed: AtomicBool,
    /// It is held while a participant may have to leave the barrier.
    is_locked: AtomicBool,
    payload: T,
}

/// `T` is what the executor shares beside the engine.
pub struct Participant<T> {
    /// Null once the segment is gone, which in the leader comes before `EXPLAIN` reads the payload.
    shared: Cell<*mut SharedState<T>>,
    last_payload: UnsafeCell<T>,
    ranges: Rc<Ranges>,
    phase: Cell<usize>,
    is_attached: Cell<bool>,
}

impl<T: Zeroable> Participant<T> {
    /// None if the query got no segment, and so will get no workers.
    ///
    /// # Safety
    /// The arguments must be those of `InitializeDSMCustomScan`.
    pub(in crate::pg) unsafe fn leader(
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
    pub(in crate::pg) unsafe fn worker(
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
                participant.ranges.directory.set(std::ptr::null());
                participant.last_payload.get().copy_from(&raw const (*shared).scan.payload, 1);
            }
        }
        // SAFETY: the query has its area while it sets up its parallel nodes.
        unsafe {
            let participant = Rc::new(Self {
                shared: Cell::new(shared),
                last_payload: UnsafeCell::new(T::zeroed()),
                ranges: Rc::new(Ranges {
                    directory: Cell::new(&raw const (*shared).scan.directory),
                    area: (*query).es_query_dsa,
                }),
                phase: Cell::new(0),
                is_attached: Cell::new(false),
            });
            let reference = Rc::into_raw(Rc::clone(&participant));
            pg_sys::on_dsm_detach(segment, Some(on_detach::<T>), reference.into());
            participant
        }
    }

    /// # Safety
    /// No worker may be running, and this process must have released the scan.
    pub(in crate::pg) unsafe fn restart(&self) {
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

    /// Leaves the scan, of whose memory this process must have nothing open.
    pub(in crate::pg) fn release(&self) {
        if !self.is_attached.take() || self.shared.get().is_null() {
            return;
        }
        assert!(Rc::strong_count(&self.ranges) == 1, "shared memory is still open");
        if self.scan().attached.fetch_sub(1, SeqCst) == 1 && self.scan().is_finished.load(SeqCst) {
            self.free_scan();
        }
    }

    fn free_scan(&self) {
        if !self.scan().is_freed.swap(true, SeqCst) && self.ranges.all().next().is_some() {
            // SAFETY: nobody is attached, and the swap lets only one process in.
            unsafe {
                self.ranges.clear();
                pg_sys::SharedFileSetDeleteAll(&raw mut (*self.shared.get()).files);
            }
        }
    }

    fn ranges(&self) -> &Rc<Ranges> {
        assert!(self.is_attached.get() && !self.scan().is_freed.load(SeqCst));
        &self.ranges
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

    fn exchange(&self, message: &[u64]) -> Vec<Vec<u64>> {
        let (ranges, kind) = (self.ranges(), RangeKind::Message(self.phase.get()));
        if self.is_phase_open() {
            let signed = [&[self.participant() as u64], message].concat();
            ranges.add(kind, size_of_val(&*signed), cast_slice(&signed));
            self.scan().barrier.wait();
        }
        self.phase.update(|phase| phase + 1);
        let mut all =
            Vec::from_iter(ranges.all().filter_map(|it| ranges.open(it, |it| it == kind)));
        all.sort_unstable_by_key(|it| cast_slice::<u8, u64>(it.bytes())[0]);
        all.iter().map(|it| cast_slice(it.bytes())[1..].to_vec()).collect()
    }

    fn concatenate(&self, parts: &[&[u8]]) -> Vec<Rc<dyn SharedMemory>> {
        let own = self.participant() as u64;
        let sizes = parts.iter().map(|part| part.len() as u64);
        let sizes =
            self.end_phase(Phase::ArraySizes, &Vec::from_iter([own].into_iter().chain(sizes)));
        let bytes_before = |participant: u64, array: usize| {
            let earlier = sizes.iter().filter(|it| it[0] < participant);
            earlier.map(|it| it[1 + array] as usize).sum::<usize>()
        };
        let add = |array| self.ranges().add(RangeKind::Array, bytes_before(u64::MAX, array), &[]).0;
        let added = Vec::from_iter((0..parts.len()).filter(|_| sizes[0][0] == own).map(add));
        let open = |number| self.ranges().open(SharedRange(number), |it| it == RangeKind::Array);
        let arrays = self.end_phase(Phase::ArrayAddresses, &added).concat();
        let arrays = Vec::from_iter(arrays.into_iter().filter_map(open));
        let has_parts = sizes.iter().any(|it| it[0] == own);
        assert!(arrays.len() == parts.len() && (has_parts || parts.concat().is_empty()));
        for (at, (array, part)) in arrays.iter().zip(parts).enumerate() {
            // SAFETY: each participant writes the stretch that it has announced, and none reads
            // before the barrier.
            unsafe { array.write(bytes_before(own, at), part) };
        }
        self.end_phase(Phase::ArraysFilled, &[]);
        arrays.into_iter().map(|array| Rc::new(array) as _).collect()
    }

    fn share(&self, bytes: &[u8]) -> SharedRange {
        self.ranges().add(RangeKind::Bytes, bytes.len(), bytes)
    }

    fn share_atomics(&self, words: usize) -> SharedRange {
        self.ranges().add(RangeKind::Atomics, words.strict_mul(8), &[])
    }

    fn open(&self, range: SharedRange) -> Rc<dyn SharedMemory> {
        let open = self.ranges().open(range, |it| it != RangeKind::Array);
        Rc::new(open.expect("the range has not been freed"))
    }

    fn free(&self, range: SharedRange) {
        assert!(self.ranges().free(range), "a range is freed after its last use");
    }

    fn next_task(&self) -> usize {
        self.scan().next_task.fetch_add(1, SeqCst)
    }

    fn detach(&self) -> bool {
        self.locked(|| self.scan().barrier.detach() && !self.scan().is_finished.swap(true, SeqCst))
    }
}
