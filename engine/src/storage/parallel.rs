//! The leader and the workers that run one join together, which are its *participants*.
//!
//! All go through the same phases, each of which ends at the barrier in `exchange`. Every phase
//! comes before the first row, because a later wait could be for a participant whose consumer has
//! stopped reading. A participant that attaches late only reads the results of the past phases.

use std::sync::atomic::AtomicU64;

use crate::Grow;

/// A range of words in memory that the whole parallel group sees. Its address is never 0.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct SharedRange {
    pub address: u64,
    pub words: u64,
}

/// Views of shared memory are `'static` to the engine: the host keeps them until the join is gone.
pub trait ParallelGroup {
    /// A small number that no other participant has.
    fn participant(&self) -> usize;

    /// Whether the next `exchange` still takes this participant's message.
    fn is_phase_open(&self) -> bool;

    /// Waits at the barrier, and returns all messages in the order of the participants.
    fn exchange(&self, message: &[u64]) -> Vec<&'static [u64]>;

    /// Makes arrays in shared memory, each from the start of a cache line, and each of all
    /// participants' parts in their order. It takes three phases, and a latecomer's parts are empty.
    fn concatenate(&self, parts: &[&[u8]]) -> Vec<&'static [u8]>;

    /// Copies bytes into shared memory, padded to whole words.
    fn share_bytes(&self, bytes: &[u8]) -> SharedRange;

    fn share(&self, words: &[u64]) -> SharedRange {
        self.share_bytes(bytemuck::cast_slice(words))
    }

    fn view(&self, range: SharedRange) -> &'static [u64];

    fn view_atomic(&self, range: SharedRange) -> &'static [AtomicU64];

    /// Frees a range that has no view left.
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
