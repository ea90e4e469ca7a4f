//! A sort that is quick on millions of keys and can be cancelled.

use crate::{Interrupts, alloc};

/// A 32-bit key, and the index of what it is the key of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Keyed(u64);

impl Keyed {
    pub fn new(key: u32, index: usize) -> Self {
        Self(u64::from(key) << 32 | index as u64)
    }

    /// Keyed so that the order is that of `f32::total_cmp`.
    pub fn by_float(key: f32, index: usize) -> Self {
        let bits = key.to_bits();
        Self::new(bits ^ ((bits.cast_signed() >> 31).cast_unsigned() | 1 << 31), index)
    }

    pub fn key(self) -> u32 {
        (self.0 >> 32) as u32
    }

    pub fn index(self) -> usize {
        self.0 as u32 as usize
    }
}

pub const DIGIT_BITS: usize = 11;
const DIGITS: usize = 3;
const ITEMS_BETWEEN_CHECKS: usize = 1 << 16;

/// Sorts by key, with temporary memory of the size of `items`. A digit that all keys share takes no pass.
pub fn sort(items: &mut [Keyed], interrupts: Interrupts) {
    if items.len() < 1024 {
        return items.sort_unstable();
    }
    let digit = |item: Keyed, place: usize| {
        (item.key() as usize >> (place * DIGIT_BITS)) % (1 << DIGIT_BITS)
    };
    let mut counts = [[0u32; 1 << DIGIT_BITS]; DIGITS];
    for chunk in items.chunks(ITEMS_BETWEEN_CHECKS) {
        interrupts.check();
        for &item in chunk {
            (0..DIGITS).for_each(|place| counts[place][digit(item, place)] += 1);
        }
    }
    let mut scratch = alloc::filled(Keyed::default(), items.len());
    let (mut from, mut to) = (&mut *items, &mut scratch[..]);
    let (first, all, mut passes) = (from[0], from.len() as u32, 0);
    for (place, starts) in counts.iter_mut().enumerate() {
        if starts[digit(first, place)] == all {
            continue;
        }
        starts.iter_mut().fold(0, |sum, count| sum + std::mem::replace(count, sum));
        for chunk in from.chunks(ITEMS_BETWEEN_CHECKS) {
            interrupts.check();
            for &item in chunk {
                let start = &mut starts[digit(item, place)];
                to[*start as usize] = item;
                *start += 1;
            }
        }
        (from, to, passes) = (to, from, passes + 1);
    }
    if passes % 2 == 1 {
        items.copy_from_slice(&scratch);
    }
}

/// The listed indexes in the order of their keys.
pub fn by_key(indexes: &[u32], key: impl Fn(usize) -> f32, interrupts: Interrupts) -> Vec<Keyed> {
    let keyed = |&index: &u32| Keyed::by_float(key(index as usize), index as usize);
    let mut order = alloc::collect(interrupts.during(indexes).map(keyed));
    sort(&mut order, interrupts);
    order
}
