//! Processes that run one join together.
//!
//! Every member goes through the same rounds of `exchange`, all before it returns its first row:
//! a member that waited later could wait forever for one whose consumer has stopped reading.
//! A member may arrive late. It then finds some rounds closed, and only reads their results.

use std::sync::atomic::AtomicU64;

/// A range of words in memory that the whole team sees.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct SharedRange {
    pub address: u64,
    pub words: u64,
}

/// Views of shared memory are `'static` to the engine: the host keeps them until the join is gone.
pub trait Team {
    /// A small number that no other member has.
    fn member(&self) -> usize;

    /// Whether the next `exchange` still takes this member's message.
    fn is_round_open(&self) -> bool;

    /// Waits for the members that are present, and returns all messages in the order of members.
    fn exchange(&self, message: &[u64]) -> Vec<&'static [u64]>;

    /// Copies words into shared memory.
    fn share(&self, words: &[u64]) -> SharedRange;

    fn view(&self, range: SharedRange) -> &'static [u64];

    fn view_atomic(&self, range: SharedRange) -> &'static [AtomicU64];

    /// Frees a range that has no view left.
    fn free(&self, range: SharedRange);

    /// The next number of one sequence from 0, for dealing out work.
    fn next_ticket(&self) -> usize;

    /// Never waits. True for one member only, and only when all others have left.
    fn leave(&self) -> bool;
}

/// Plain values in a row of words.
#[derive(Default)]
pub struct Message(pub Vec<u64>);

impl Message {
    /// The size of `T` must be a multiple of 8.
    pub fn put<T: bytemuck::Pod>(&mut self, value: T) {
        self.0.extend(
            bytemuck::bytes_of(&value).as_chunks().0.iter().copied().map(u64::from_ne_bytes),
        );
    }
}

/// Takes from the front of a received message what `Message::put` wrote.
pub fn take<T: bytemuck::Pod>(message: &mut &[u64]) -> T {
    let (value, rest) = message.split_at(size_of::<T>() / 8);
    *message = rest;
    bytemuck::pod_read_unaligned(bytemuck::cast_slice(value))
}
