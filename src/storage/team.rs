//! The leader and workers of a parallel query, as one team.
//!
//! Everything shared lives in an area of the join's own rather than in the query's. A rescan can
//! then free it all at once, and the leader can read the workers' counters after they are gone.

use std::cell::Cell;
use std::slice;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering::SeqCst};

use engine::team::{SharedRange, Team};
use pgrx::pg_sys;

use super::disk::TempDisk;
use crate::pg::shared::{Area, Barrier};

/// More than any algorithm needs.
const MOST_ROUNDS: usize = 16;

/// What the workers find in the query's shared memory.
#[repr(C)]
pub struct Invitation {
    /// 0 when the leader got no shared memory, and so will get no workers.
    segment: pg_sys::dsm_handle,
    files: pg_sys::SharedFileSet,
    area: pg_sys::dsa_handle,
    board: u64,
}

/// The team's state. It starts as zeroes, and `T` must be valid as such.
#[repr(C)]
struct Board<T> {
    barrier: Barrier,
    /// For each round, a linked list of messages: the next's address, the member, the length, the words.
    rounds: [AtomicU64; MOST_ROUNDS],
    tickets: AtomicUsize,
    is_finished: AtomicBool,
    notes: T,
}

/// One process's place in a team. `T` is what the executor itself wants to share.
pub struct Membership<T> {
    area: Area,
    board: *const Board<T>,
    files: *mut pg_sys::SharedFileSet,
    round: Cell<usize>,
}

impl Invitation {
    /// # Safety
    /// `self` must lie in `segment`, which may be null.
    pub unsafe fn init(&mut self, segment: *mut pg_sys::dsm_segment) {
        self.segment = 0;
        if !segment.is_null() {
            // SAFETY: the set lies in the segment, whose end deletes its files.
            unsafe {
                self.segment = pg_sys::dsm_segment_handle(segment);
                pg_sys::SharedFileSetInit(&raw mut self.files, segment);
            }
        }
    }

    /// The leader's start of each scan, while no worker runs.
    pub fn found_team<T: bytemuck::Zeroable>(&mut self) -> Option<Membership<T>> {
        if self.segment == 0 {
            return None;
        }
        // SAFETY: `init` set the files up.
        unsafe { pg_sys::SharedFileSetDeleteAll(&raw mut self.files) };
        let area = Area::create();
        (self.area, self.board) =
            (area.handle(), area.store(&vec![0; size_of::<Board<T>>().div_ceil(8)]));
        let membership = self.membership(area);
        // SAFETY: no worker has been launched yet.
        unsafe { membership.board().barrier.init() };
        Some(membership)
    }

    /// # Safety
    /// The leader must have founded the team with the same `T`.
    pub unsafe fn accept<T>(&mut self) -> Membership<T> {
        // SAFETY: a worker has mapped the segment that it found the invitation in.
        unsafe {
            pg_sys::SharedFileSetAttach(&raw mut self.files, pg_sys::dsm_find_mapping(self.segment))
        };
        self.membership(Area::attach(self.area))
    }

    fn membership<T>(&mut self, area: Area) -> Membership<T> {
        // SAFETY: `found_team` stored the board.
        let board = unsafe { area.locate(self.board) };
        Membership { area, board, files: &raw mut self.files, round: Cell::new(0) }
    }
}

impl<T> Membership<T> {
    fn board(&self) -> &Board<T> {
        // SAFETY: the area stays attached until `resign`.
        unsafe { &*self.board }
    }

    pub fn notes(&self) -> &T {
        &self.board().notes
    }

    /// From here on, the others wait for this member in every open round.
    pub fn arrive(&self) -> TempDisk {
        self.board().barrier.attach();
        // SAFETY: the query's shared memory stays while its plan is running.
        unsafe { TempDisk::new(self.member(), Some(&raw mut (*self.files).fs)) }
    }

    /// # Safety
    /// No view of the team's memory may be used again.
    pub unsafe fn resign(self) {
        // SAFETY: as the caller promised.
        unsafe { self.area.detach() }
    }

    fn post(&self, round: &AtomicU64, message: &[u64]) {
        let address =
            self.area.store(&[&[0, self.member() as u64, message.len() as u64], message].concat());
        // SAFETY: the message is ours, and nobody follows the list before the barrier opens.
        unsafe { self.area.locate::<u64>(address).write(round.swap(address, SeqCst)) };
    }
}

impl<T> Team for Membership<T> {
    fn member(&self) -> usize {
        // SAFETY: a backend has one thread. The leader's number is -1.
        (unsafe { pg_sys::ParallelWorkerNumber } + 1) as usize
    }

    fn is_round_open(&self) -> bool {
        self.board().barrier.phase() == self.round.get()
    }

    fn exchange(&self, message: &[u64]) -> Vec<&'static [u64]> {
        let round = &self.board().rounds[self.round.get()];
        if self.is_round_open() {
            self.post(round, message);
            self.board().barrier.wait();
        }
        self.round.set(self.round.get() + 1);
        let (mut address, mut messages) = (round.load(SeqCst), Vec::new());
        while address != 0 {
            let &[next, member, words] = self.view(SharedRange { address, words: 3 }) else {
                unreachable!()
            };
            messages.push((member, &self.view(SharedRange { address, words: 3 + words })[3..]));
            address = next;
        }
        messages.sort_unstable_by_key(|&(member, _)| member);
        messages.into_iter().map(|(_, message)| message).collect()
    }

    fn share(&self, words: &[u64]) -> SharedRange {
        SharedRange { address: self.area.store(words), words: words.len() as u64 }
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
        // SAFETY: the engine frees only its own ranges, after their last use.
        unsafe { self.area.free(range.address) }
    }

    fn next_ticket(&self) -> usize {
        self.board().tickets.fetch_add(1, SeqCst)
    }

    fn leave(&self) -> bool {
        self.board().barrier.detach() && !self.board().is_finished.swap(true, SeqCst)
    }
}
