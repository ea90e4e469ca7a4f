//! A host for the engine: files in memory, and a parallel group of threads.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, Weak};

use spatial_join_engine::Interrupts;
use spatial_join_engine::index::Lanes;
use spatial_join_engine::storage::{Budget, Disk, Env, File, ParallelGroup, SharedRange};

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
    messages: Vec<BTreeMap<usize, &'static [u64]>>,
    closed: usize,
    present: usize,
    is_finished: bool,
}

/// What a parallel group shares. Its memory is leaked, which is what makes the views `'static`.
#[derive(Default)]
pub struct Shared {
    phases: Mutex<Phases>,
    phase_closed: Condvar,
    ranges: Mutex<Vec<Option<&'static [u64]>>>,
    atomics: Mutex<BTreeMap<u64, &'static [AtomicU64]>>,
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
}

impl ParallelGroup for Participant {
    fn participant(&self) -> usize {
        self.number
    }

    fn is_phase_open(&self) -> bool {
        self.shared.phases.lock().unwrap().closed <= self.phase.load(SeqCst)
    }

    fn exchange(&self, message: &[u64]) -> Vec<&'static [u64]> {
        let phase = self.phase.fetch_add(1, SeqCst);
        let mut phases = self.shared.phases.lock().unwrap();
        if phases.closed <= phase {
            phases.messages.resize_with(phase + 1, BTreeMap::new);
            phases.messages[phase].insert(self.number, message.to_vec().leak());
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
        phases.messages[phase].values().copied().collect()
    }

    fn concatenate(&self, parts: &[&[u8]]) -> Vec<&'static [u8]> {
        assert!(self.is_phase_open() || parts.concat().is_empty());
        let shared = parts.iter().map(|part| [self.share_bytes(part).address, part.len() as u64]);
        let messages = self.exchange(&shared.flatten().collect::<Vec<_>>());
        let array = |at: usize| {
            let part = |message: &&[u64]| {
                let words = self.view(SharedRange { address: message[2 * at], words: 0 });
                &bytemuck::cast_slice::<u64, u8>(words)[..message[2 * at + 1] as usize]
            };
            let bytes = messages.iter().map(part).collect::<Vec<_>>().concat();
            let lines = vec![Lanes::EMPTY; bytes.len() / size_of::<Lanes>() + 1].leak();
            let aligned = &mut bytemuck::cast_slice_mut(lines)[..bytes.len()];
            aligned.copy_from_slice(&bytes);
            &*aligned
        };
        (0..parts.len()).map(array).collect()
    }

    fn share_bytes(&self, bytes: &[u8]) -> SharedRange {
        let mut words = vec![0; bytes.len().div_ceil(8)];
        bytemuck::cast_slice_mut(&mut words)[..bytes.len()].copy_from_slice(bytes);
        let mut ranges = self.shared.ranges.lock().unwrap();
        let words = &*words.leak();
        ranges.push(Some(words));
        SharedRange { address: ranges.len() as u64, words: words.len() as u64 }
    }

    fn view(&self, range: SharedRange) -> &'static [u64] {
        self.shared.ranges.lock().unwrap()[range.address as usize - 1].expect("the range was freed")
    }

    fn view_atomic(&self, range: SharedRange) -> &'static [AtomicU64] {
        let copy =
            || &*self.view(range).iter().copied().map(AtomicU64::new).collect::<Vec<_>>().leak();
        self.shared.atomics.lock().unwrap().entry(range.address).or_insert_with(copy)
    }

    fn free(&self, range: SharedRange) {
        self.shared.ranges.lock().unwrap()[range.address as usize - 1]
            .take()
            .expect("the range was freed twice");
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
