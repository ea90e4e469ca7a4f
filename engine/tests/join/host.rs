//! A host for the engine: files in memory, and a team of threads.

use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, AtomicUsize, Ordering::SeqCst};
use std::sync::{Arc, Condvar, Mutex, Weak};

use spatial_join_engine::storage::{Disk, File};
use spatial_join_engine::team::{SharedRange, Team};

type Bytes = Mutex<Vec<u8>>;

/// The files of all members.
#[derive(Default)]
pub struct Folder {
    files: Mutex<Vec<Weak<Bytes>>>,
    shared: Mutex<Vec<Arc<Bytes>>>,
}

pub struct MemoryDisk(pub Arc<Folder>);

struct MemoryFile(u64, Arc<Bytes>);

impl Disk for MemoryDisk {
    fn create(&self, shared: bool) -> Rc<dyn File> {
        let bytes = Arc::new(Bytes::default());
        if shared {
            self.0.shared.lock().unwrap().push(Arc::clone(&bytes));
        }
        let mut files = self.0.files.lock().unwrap();
        files.push(Arc::downgrade(&bytes));
        Rc::new(MemoryFile(files.len() as u64 - 1, bytes))
    }

    fn open(&self, name: u64) -> Rc<dyn File> {
        Rc::new(MemoryFile(
            name,
            self.0.files.lock().unwrap()[name as usize].upgrade().expect("the file is gone"),
        ))
    }
}

impl File for MemoryFile {
    fn name(&self) -> u64 {
        self.0
    }

    fn write(&self, offset: u64, bytes: &[u8]) {
        let (mut file, end) = (self.1.lock().unwrap(), offset as usize + bytes.len());
        if file.len() < end {
            file.resize(end, 0xff);
        }
        file[offset as usize..end].copy_from_slice(bytes);
    }

    fn read(&self, offset: u64, bytes: &mut [u8]) {
        bytes.copy_from_slice(&self.1.lock().unwrap()[offset as usize..][..bytes.len()]);
    }
}

#[derive(Default)]
struct Rounds {
    messages: Vec<BTreeMap<usize, &'static [u64]>>,
    closed: usize,
    present: usize,
    is_finished: bool,
}

/// What a team shares. Its memory is leaked, which is what makes the views `'static`.
#[derive(Default)]
pub struct Meeting {
    rounds: Mutex<Rounds>,
    round_closed: Condvar,
    ranges: Mutex<Vec<Option<&'static [u64]>>>,
    atomics: Mutex<BTreeMap<u64, &'static [AtomicU64]>>,
    tickets: AtomicUsize,
}

pub struct Member {
    meeting: Arc<Meeting>,
    number: usize,
    round: AtomicUsize,
}

impl Member {
    pub fn arrive(meeting: Arc<Meeting>, number: usize) -> Self {
        meeting.rounds.lock().unwrap().present += 1;
        Self { meeting, number, round: AtomicUsize::new(0) }
    }
}

impl Team for Member {
    fn member(&self) -> usize {
        self.number
    }

    fn is_round_open(&self) -> bool {
        self.meeting.rounds.lock().unwrap().closed <= self.round.load(SeqCst)
    }

    fn exchange(&self, message: &[u64]) -> Vec<&'static [u64]> {
        let round = self.round.fetch_add(1, SeqCst);
        let mut rounds = self.meeting.rounds.lock().unwrap();
        if rounds.closed <= round {
            rounds.messages.resize_with(round + 1, BTreeMap::new);
            rounds.messages[round].insert(self.number, message.to_vec().leak());
            if rounds.messages[round].len() == rounds.present {
                rounds.closed += 1;
                self.meeting.round_closed.notify_all();
            }
        }
        let patience = std::time::Duration::from_secs(60);
        let (rounds, wait) = self
            .meeting
            .round_closed
            .wait_timeout_while(rounds, patience, |r| r.closed <= round)
            .unwrap();
        assert!(!wait.timed_out(), "a member never came to round {round}");
        rounds.messages[round].values().copied().collect()
    }

    fn share(&self, words: &[u64]) -> SharedRange {
        let mut ranges = self.meeting.ranges.lock().unwrap();
        ranges.push(Some(words.to_vec().leak()));
        SharedRange { address: ranges.len() as u64 - 1, words: words.len() as u64 }
    }

    fn view(&self, range: SharedRange) -> &'static [u64] {
        self.meeting.ranges.lock().unwrap()[range.address as usize].expect("the range was freed")
    }

    fn view_atomic(&self, range: SharedRange) -> &'static [AtomicU64] {
        let copy =
            || &*self.view(range).iter().copied().map(AtomicU64::new).collect::<Vec<_>>().leak();
        self.meeting.atomics.lock().unwrap().entry(range.address).or_insert_with(copy)
    }

    fn free(&self, range: SharedRange) {
        self.meeting.ranges.lock().unwrap()[range.address as usize]
            .take()
            .expect("the range was freed twice");
    }

    fn next_ticket(&self) -> usize {
        self.meeting.tickets.fetch_add(1, SeqCst)
    }

    fn leave(&self) -> bool {
        let mut rounds = self.meeting.rounds.lock().unwrap();
        rounds.present -= 1;
        rounds.present == 0 && !std::mem::replace(&mut rounds.is_finished, true)
    }
}
