//! The leader and the workers that run one join together, which are its *participants*.
//!
//! All go through the same phases, each of which ends at the barrier in `end_phase`. Every phase
//! comes before the first row, because a later wait could be for a participant whose consumer has
//! stopped reading. A participant that attaches late only reads the results of the past phases.

use std::rc::Rc;

use super::SharedMemory;
use crate::Grow;

/// The number by which all participants know a range of their shared memory. It is never 0.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct SharedRange(pub u64);

/// What the participants tell each other at the barrier. Which phases a join has, and in what order,
/// depends on its algorithm and on what the earlier phases have shown.
#[derive(Clone, Copy, Debug)]
pub enum Phase {
    /// The host's sample rows of one side, on which it tries the other side's conditions.
    Witnesses,
    /// The size of what each has read of a side, which decides whether all of it stays in memory.
    SpoolSizes,
    /// Where each has put those rows and their match flags.
    SpoolTapes,
    /// Whether `probe` is to search the probe side's index or to scan its table.
    IndexOrScan,
    /// The highest address in an indexed table, and the match flags for its rows.
    OpenIndex,
    /// The subtrees of an index that will be claimed as tasks.
    Subtrees,
    /// Where each has written its rows of each partition.
    Partitions,
    /// Where each has put its entries for each tile of a parallel sort.
    SortTiles,
    /// The steps of `concatenate`: sizing the arrays, allocating them, and filling them.
    ArraySizes,
    ArrayAddresses,
    ArraysFilled,
    /// Where the slots of the `SharedCache` are.
    CacheSlots,
}

pub trait ParallelGroup {
    /// A small number that no other participant has.
    fn participant(&self) -> usize;

    /// Whether the next `exchange` still takes this participant's message.
    fn is_phase_open(&self) -> bool;

    /// The host's barrier, which is used only through `end_phase`.
    fn exchange(&self, message: &[u64]) -> Vec<Vec<u64>>;

    /// Waits at the barrier, and returns all messages in the order of the participants.
    fn end_phase(&self, phase: Phase, message: &[u64]) -> Vec<Vec<u64>> {
        let all = self.exchange(&[&[phase as u64], message].concat());
        debug_assert!(all.iter().all(|it| it[0] == phase as u64), "another is not at {phase:?}");
        all.into_iter().map(|message| message[1..].to_vec()).collect()
    }

    /// Makes arrays in shared memory, each from the start of a cache line, and each of all
    /// participants' parts in their order. It takes three phases, and a latecomer's parts are empty.
    fn concatenate(&self, parts: &[&[u8]]) -> Vec<Rc<dyn SharedMemory>>;

    /// Copies bytes into shared memory, where they never change.
    fn share(&self, bytes: &[u8]) -> SharedRange;

    /// Makes so many words of 0, which all participants may change.
    fn share_atomics(&self, words: usize) -> SharedRange;

    /// Panics unless the range exists.
    fn open(&self, range: SharedRange) -> Rc<dyn SharedMemory>;

    /// Panics if any participant has the range open.
    fn free(&self, range: SharedRange);

    /// Takes the next number from a counter that all participants share. It starts at 0.
    fn next_task(&self) -> usize;

    /// Detaches without waiting. Returns true for the last participant only.
    fn detach(&self) -> bool;
}

/// Plain values in a row of words.
#[derive(Default)]
pub struct Message(pub Vec<u64>);

impl Message {
    /// The size of `T` must be a multiple of 8.
    pub fn put<T: bytemuck::Pod>(&mut self, value: T) {
        let (words, _) = bytemuck::bytes_of(&value).as_chunks();
        words.iter().for_each(|&word| self.0.checked_push(u64::from_ne_bytes(word)));
    }
}

/// Takes from the front of a received message what `Message::put` wrote.
pub fn take<T: bytemuck::Pod>(message: &mut &[u64]) -> T {
    let (value, rest) = message.split_at(size_of::<T>() / 8);
    *message = rest;
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(value))
}
