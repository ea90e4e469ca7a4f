//! A host for the engine: files in memory, and a parallel group of threads.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, Weak};

use spatial_join_engine::Interrupts;
use spatial_join_engine::index::Lanes;
use spatial_join_engine::storage::{
    Budget, Disk, Env, File, ParallelGroup, SharedMemory, SharedRange,
};

type Bytes = Mutex<Vec<u8>>;

/// The files of all participants.
#[derive(Default)]
pub struct Folder {
    files: Mutex<Vec<Weak<Bytes>>>,
    shared: Mutex<Vec<Arc<Bytes>>>,
    pub bytes_written: AtomicUsize,
    pub bytes_prefetched: AtomicUsize,
    pub reads: AtomicUsize,
    /// Stands for `temp_file_limit`: a write that passes it fails the test.
    pub limit: Option<usize>,
}

impl Folder {
    /// The size of the files that still exist.
    pub fn bytes(&self) -> usize {
        let files = self.files.lock().unwrap();
        files.iter().filter_map(Weak::upgrade).map(|file| file.lock().unwrap().len()).sum()
    }
}

pub struct MemoryDisk(pub Arc<Folder>);

/// A name, the contents, and the folder.
struct MemoryFile(u64, Arc<Bytes>, Arc<Folder>);

impl Disk for MemoryDisk {
    fn create(&self, shared: bool) -> Rc<dyn File> {
        let bytes = Arc::new(Bytes::default());
        if shared {
            self.0.shared.lock().unwrap().push(Arc::clone(&bytes));
        }
        let mut files = self.0.files.lock().unwrap();
        files.push(Arc::downgrade(&bytes));
        Rc::new(MemoryFile(files.len() as u64 - 1, bytes, Arc::clone(&self.0)))
    }

    fn open(&self, name: u64) -> Rc<dyn File> {
        Rc::new(MemoryFile(
            name,
            self.0.files.lock().unwrap()[name as usize].upgrade().expect("the file is gone"),
            Arc::clone(&self.0),
        ))
    }
}

impl File for MemoryFile {
    fn name(&self) -> u64 {
        self.0
    }

    fn write(&self, offset: u64, bytes: &[u8]) {
        self.2.bytes_written.fetch_add(bytes.len(), SeqCst);
        let (mut file, end) = (self.1.lock().unwrap(), offset as usize + bytes.len());
        if file.len() < end {
            file.resize(end, 0xff);
        }
        file[offset as usize..end].copy_from_slice(bytes);
        drop(file);
        assert!(
            self.2.limit.is_none_or(|limit| self.2.bytes() <= limit),
            "the files are too large"
        );
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) {
        self.2.reads.fetch_add(1, SeqCst);
        bytes.copy_from_slice(&self.1.lock().unwrap()[offset as usize..][..bytes.len()]);
    }

    fn prefetch(&self, _: u64, length: usize) {
        self.2.bytes_prefetched.fetch_add(length, SeqCst);
    }
}

#[derive(Default)]
struct Phases {
    messages: Vec<BTreeMap<usize, Vec<u64>>>,
    closed: usize,
    present: usize,
    is_finished: bool,
}

/// What a parallel group shares.
#[derive(Default)]
pub struct Shared {
    phases: Mutex<Phases>,
    phase_closed: Condvar,
    ranges: Mutex<Vec<Option<Arc<Range>>>>,
    tasks: AtomicUsize,
}

pub struct Participant {
    shared: Arc<Shared>,
    number: usize,
    phase: AtomicUsize,
}

impl Participant {
    pub fn arrive(shared: Arc<Shared>, number: usize) -> Self {
        shared.phases.lock().unwrap().present += 1;
        Self { shared, number, phase: AtomicUsize::new(0) }
    }

    fn add(&self, range: Range) -> SharedRange {
        let mut ranges = self.shared.ranges.lock().unwrap();
        ranges.push(Some(Arc::new(range)));
        SharedRange(ranges.len() as u64)
    }
}

enum Range {
    /// The first so many bytes, aligned as the engine's nodes need.
    Bytes(Vec<Lanes>, usize),
    Atomics(Vec<AtomicU64>),
}

struct OpenRange(Arc<Range>);

impl SharedMemory for OpenRange {
    fn bytes(&self) -> &[u8] {
        let Range::Bytes(lines, length) = &*self.0 else { panic!("the range has atomics") };
        &bytemuck::cast_slice(lines)[..*length]
    }

    fn atomics(&self) -> &[AtomicU64] {
        let Range::Atomics(words) = &*self.0 else { panic!("the range has bytes") };
        words
    }
}

impl ParallelGroup for Participant {
    fn participant(&self) -> usize {
        self.number
    }

    fn is_phase_open(&self) -> bool {
        self.shared.phases.lock().unwrap().closed <= self.phase.load(SeqCst)
    }

    fn exchange(&self, message: &[u64]) -> Vec<Vec<u64>> {
        let phase = self.phase.fetch_add(1, SeqCst);
        let mut phases = self.shared.phases.lock().unwrap();
        if phases.closed <= phase {
            phases.messages.resize_with(phase + 1, BTreeMap::new);
            phases.messages[phase].insert(self.number, message.to_vec());
            if phases.messages[phase].len() == phases.present {
                phases.closed += 1;
                self.shared.phase_closed.notify_all();
            }
        }
        let patience = std::time::Duration::from_secs(60);
        let (phases, wait) = self
            .shared
            .phase_closed
            .wait_timeout_while(phases, patience, |r| r.closed <= phase)
            .unwrap();
        assert!(!wait.timed_out(), "a participant never came to phase {phase}");
        phases.messages[phase].values().cloned().collect()
    }

    fn concatenate(&self, parts: &[&[u8]]) -> Vec<Rc<dyn SharedMemory>> {
        assert!(self.is_phase_open() || parts.concat().is_empty());
        let messages = self.exchange(&Vec::from_iter(parts.iter().map(|it| self.share(it).0)));
        let array = |at: usize| {
            let part = |message: &Vec<u64>| self.open(SharedRange(message[at])).bytes().to_vec();
            self.open(self.share(&messages.iter().flat_map(part).collect::<Vec<_>>()))
        };
        (0..parts.len()).map(array).collect()
    }

    fn share(&self, bytes: &[u8]) -> SharedRange {
        let mut lines = vec![Lanes::EMPTY; bytes.len() / size_of::<Lanes>() + 1];
        bytemuck::cast_slice_mut(&mut lines)[..bytes.len()].copy_from_slice(bytes);
        self.add(Range::Bytes(lines, bytes.len()))
    }

    fn share_atomics(&self, words: usize) -> SharedRange {
        self.add(Range::Atomics((0..words).map(|_| AtomicU64::default()).collect()))
    }

    fn open(&self, range: SharedRange) -> Rc<dyn SharedMemory> {
        let range = self.shared.ranges.lock().unwrap()[range.0 as usize - 1].clone();
        Rc::new(OpenRange(range.expect("the range was freed")))
    }

    fn free(&self, range: SharedRange) {
        let range = self.shared.ranges.lock().unwrap()[range.0 as usize - 1].take();
        assert!(Arc::into_inner(range.expect("the range was freed twice")).is_some(), "it is open");
    }

    fn next_task(&self) -> usize {
        self.shared.tasks.fetch_add(1, SeqCst)
    }

    fn detach(&self) -> bool {
        let mut phases = self.shared.phases.lock().unwrap();
        phases.present -= 1;
        phases.present == 0 && !std::mem::replace(&mut phases.is_finished, true)
    }
}

/// For a serial join with a folder of its own.
pub fn env(limit: usize) -> Rc<Env> {
    Rc::new(env_in(&Arc::default(), limit, None))
}

pub fn env_in(folder: &Arc<Folder>, limit: usize, participant: Option<Participant>) -> Env {
    let (disk, group) = (MemoryDisk(Arc::clone(folder)), participant.map(|it| Rc::new(it) as _));
    Env::new(Budget::new(limit), Rc::new(disk), group, Interrupts::NONE)
}

/// Calls `run` for each participant in a thread of its own, or once without a group if there are 0.
/// A latecomer comes when the others have left.
pub fn run_group<T: Send>(
    folder: &Arc<Folder>,
    limit: usize,
    participants: usize,
    has_latecomer: bool,
    run: impl Fn(&Rc<Env>) -> T + Sync,
) -> Vec<T> {
    let shared = Arc::<Shared>::default();
    let run = &|number: usize| {
        let participant =
            (participants > 0).then(|| Participant::arrive(Arc::clone(&shared), number));
        let env = Rc::new(env_in(folder, limit, participant));
        let result = run(&env);
        assert_eq!(env.budget.used(), 0, "a reservation outlived the join");
        result
    };
    let mut results: Vec<T> = std::thread::scope(|scope| {
        let threads =
            Vec::from_iter((0..participants.max(1)).map(|it| scope.spawn(move || run(it))));
        threads.into_iter().map(|thread| thread.join().unwrap()).collect()
    });
    results.extend((participants > 0 && has_latecomer).then(|| run(participants)));
    results
}
