//! Leaving out the halves of words that repeat from one record to the next.
//!
//! In a page of points, half of them do: sizes, flags, the headers of values, and the high halves of
//! numbers. Dropping those takes one comparison for each, and no search for matches as in a general compressor.
//!
//! The first record stays as it is. Each further group of 32 halves becomes a mask of those that differ
//! from the half one record earlier, and then these halves.

use std::hint::select_unpredictable;

use bytemuck::{cast_slice, cast_slice_mut};

use crate::alloc;

const GROUP: usize = u32::BITS as usize;

/// `stride` is the length of each record, in words.
pub fn without_repeats(words: &[u64], stride: usize) -> Vec<u64> {
    let mut result = alloc::filled(0, words.len() + words.len().div_ceil(GROUP) + 1);
    let (halves, packed, stride): (&[u32], &mut [u32], _) =
        (cast_slice(words), cast_slice_mut(&mut result), 2 * stride);
    packed[..stride].copy_from_slice(&halves[..stride]);
    let mut end = stride;
    for (group, earlier) in halves[stride..].chunks(GROUP).zip(halves.chunks(GROUP)) {
        let (mask_at, mut mask) = (end, 0);
        end += 1;
        for (bit, (half, earlier)) in group.iter().zip(earlier).enumerate() {
            // A repeat is written too, and then overwritten, which saves a branch.
            packed[end] = *half;
            end += usize::from(half != earlier);
            mask |= u32::from(half != earlier) << bit;
        }
        packed[mask_at] = mask;
    }
    result.truncate(end.div_ceil(2));
    result
}

/// The `count` words that `packed` was made from. It may have more words at its end.
pub fn with_repeats(packed: &[u64], stride: usize, count: usize) -> Vec<u64> {
    let mut words = alloc::filled(0, count);
    let (packed, halves, stride): (&[u32], &mut [u32], _) =
        (cast_slice(packed), cast_slice_mut(&mut words), 2 * stride);
    halves[..stride].copy_from_slice(&packed[..stride]);
    let mut next = stride;
    for first in (stride..halves.len()).step_by(GROUP) {
        let mut mask = packed[next];
        next += 1;
        for at in first..halves.len().min(first + GROUP) {
            let (is_new, new) = (mask & 1 == 1, packed.get(next).copied().unwrap_or(0));
            halves[at] = select_unpredictable(is_new, new, halves[at - stride]);
            (mask, next) = (mask >> 1, next + usize::from(is_new));
        }
    }
    words
}
