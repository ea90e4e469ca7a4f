//! The counts that are shown by `EXPLAIN ANALYZE`.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use bytemuck::{Pod, Zeroable};
use engine::algorithms::Algorithm;

use super::calls::tally::Tally;

/// With either side as the build side: a semi-join, the usual algorithm, and `probe` beside that.
const MOST_ALTERNATIVES: usize = 6;

#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Counters {
    pub candidates: u64,
    pub settled: u64,
    pub rechecked: u64,
    /// Pairs that the other join conditions removed.
    pub filtered: u64,
    /// Results that went straight into an aggregate above the node.
    pub aggregated: u64,
    pub partitions: u64,
    pub heap_fetches: u64,
    /// What `tjoin` has swept, and the part of it that went to the general sweep.
    pub pieces: u64,
    pub stray_pieces: u64,
    pub transfer: Transfer,
    pub overlays: Tally,
    /// How many scans each of `Algorithm::ALL` ran.
    pub scans: [u64; Algorithm::ALL.len()],
    /// How often each of the node's alternatives ran.
    pub runs: [u64; MOST_ALTERNATIVES],
    /// The scans that left stock's way, and the outer rows that they had joined by then.
    pub switches: u64,
    pub rows_before_switch: u64,
    pub batches: u64,
    pub dropped_batches: u64,
    pub peak_memory: u64,
    pub peak_disk: u64,
}

/// What a semi-join has sent to a foreign table, and the rows that came back.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Transfer {
    pub batches: u64,
    pub windows: u64,
    pub rows: u64,
}

const WORDS: usize = size_of::<Counters>() / 8;

impl Counters {
    pub fn run_by(self, algorithm: Algorithm) -> Self {
        Self { scans: Algorithm::ALL.map(|each| u64::from(each == algorithm)), ..self }
    }

    /// Adds what ran at the same time.
    pub fn add_process(&mut self, other: &Self) {
        let sums: &mut [u64; WORDS] = bytemuck::cast_mut(self);
        sums.iter_mut()
            .zip(bytemuck::cast::<Self, [u64; WORDS]>(*other))
            .for_each(|(sum, count)| *sum += count);
    }

    /// Adds what ran before or after.
    pub fn add_scan(&mut self, other: &Self) {
        let peaks = (self.peak_memory.max(other.peak_memory), self.peak_disk.max(other.peak_disk));
        self.add_process(other);
        (self.peak_memory, self.peak_disk) = peaks;
    }
}

/// The sum over the workers.
#[derive(Zeroable)]
#[repr(transparent)]
pub struct SharedCounters([AtomicU64; WORDS]);

impl SharedCounters {
    /// The leader, participant 0, keeps its own.
    pub fn post(&self, counters: &Counters, participant: usize) {
        if participant > 0 {
            for (sum, count) in
                self.0.iter().zip(bytemuck::cast::<Counters, [u64; WORDS]>(*counters))
            {
                sum.fetch_add(count, Relaxed);
            }
        }
    }

    pub fn of_workers(&self) -> Counters {
        bytemuck::cast(self.0.each_ref().map(|sum| sum.load(Relaxed)))
    }
}
