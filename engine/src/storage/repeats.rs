//! Leaving out the words that repeat from one record to the next.
//!
//! In a page of points, nearly half of them do: sizes, flags and the headers of values. Dropping
//! those takes one comparison for each word, and no search for matches as in a general compressor.
//!
//! The first record stays as it is. Each further group of 64 words becomes a mask of those that
//! differ from the word one record earlier, and then these words.

use std::hint::select_unpredictable;

use crate::alloc;

const GROUP: usize = u64::BITS as usize;

/// `stride` is the length of each record.
pub fn without_repeats(words: &[u64], stride: usize) -> Vec<u64> {
    let mut packed = alloc::filled(0, words.len() + words.len().div_ceil(GROUP));
    packed[..stride].copy_from_slice(&words[..stride]);
    let mut end = stride;
    for (group, earlier) in words[stride..].chunks(GROUP).zip(words.chunks(GROUP)) {
        let (mask_at, mut mask) = (end, 0);
        end += 1;
        for (bit, (word, earlier)) in group.iter().zip(earlier).enumerate() {
            // A repeat is written too, and then overwritten, which saves a branch.
            packed[end] = *word;
            end += usize::from(word != earlier);
            mask |= u64::from(word != earlier) << bit;
        }
        packed[mask_at] = mask;
    }
    packed.truncate(end);
    packed
}

/// The `count` words that `packed` was made from. It may have more words at its end.
pub fn with_repeats(packed: &[u64], stride: usize, count: usize) -> Vec<u64> {
    let mut words = alloc::filled(0, count);
    words[..stride].copy_from_slice(&packed[..stride]);
    let mut next = stride;
    for first in (stride..count).step_by(GROUP) {
        let mut mask = packed[next];
        next += 1;
        for at in first..count.min(first + GROUP) {
            let (is_new, new) = (mask & 1 == 1, packed.get(next).copied().unwrap_or(0));
            words[at] = select_unpredictable(is_new, new, words[at - stride]);
            (mask, next) = (mask >> 1, next + usize::from(is_new));
        }
    }
    words
}
