//! An order of rows in which hashes, intervals and boxes all prune.
//!
//! Rows are sorted by hash, then by the magnitude of their interval's width, and then by its start.
//! That sequence is cut into *slabs* about as long as the mean interval of a search, and each slab
//! is sorted along a Hilbert curve. So a search enters few slabs of each magnitude, and a fair
//! share of the rows that it finds there by their boxes have intervals that meet its own.

use crate::alloc;
use crate::geometry::Keys;
use crate::index::{Keyed, LANES, hilbert};
use crate::storage::{Block, Entry, Env, prefetch};

/// A rank has, from the top: a hash, a magnitude, most of a start, and 32 bits for the caller.
const HASH_SHIFT: u32 = 96;
const MAGNITUDE_SHIFT: u32 = 86;
const START_SHIFT: u32 = 32;

/// How many of a slab's entries are prefetched for its sort. More would not fit in the cache.
const CACHED_ENTRIES: usize = 1 << 14;

#[derive(Clone, Copy)]
pub struct Slabs {
    /// The width of a range that holds nearly all finite bounds of the rows.
    spread: f64,
    median_width: f64,
    length: f64,
}

impl Slabs {
    /// Takes samples of the rows' keys and of the searches'.
    pub fn new(rows: &[Keys], searches: &[Keys]) -> Self {
        let sorted = |mut values: Vec<f64>| {
            values.sort_unstable_by(f64::total_cmp);
            move |percent: usize| values.get(values.len() * percent / 100).copied().unwrap_or(0.0)
        };
        let bounds = rows.iter().flat_map(|keys| [keys.low, keys.high]);
        let bounds = sorted(alloc::collect(bounds.filter(|bound| bound.abs() < Keys::END)));
        let median_width = sorted(alloc::collect(rows.iter().map(Keys::width)))(50);
        let slabs = Self { spread: bounds(99) - bounds(1), median_width, length: 0.0 };
        let widths: f64 = searches.iter().map(|keys| slabs.width_of(keys)).sum();
        slabs.for_width(widths / searches.len().max(1) as f64)
    }

    /// The width of a search's interval, limited so that a few endless ones do not rule the mean.
    pub(crate) fn width_of(&self, search: &Keys) -> f64 {
        search.width().min(self.spread)
    }

    /// The slabs of the same rows for searches of another mean width.
    pub(crate) fn for_width(self, width: f64) -> Self {
        Self { length: 2.0 * (width + self.median_width), ..self }
    }

    pub(crate) fn is_like(&self, other: &Self) -> bool {
        self.length.max(other.length) <= 4.0 * self.length.min(other.length)
    }

    pub fn rank(&self, keys: &Keys) -> u128 {
        self.rank_at(keys, keys.low)
    }

    /// The least rank after the slab that starts with this row.
    fn end(&self, first: &Keys) -> u128 {
        self.rank_at(first, first.low + first.width().max(self.length)) + (1 << START_SHIFT)
    }

    fn rank_at(&self, keys: &Keys, start: f64) -> u128 {
        // One wide interval among narrow ones would make their whole node wide.
        let exponent = keys.width().to_bits() >> 52 & 0x7ff;
        let magnitude = if keys.width() > self.length { 1 + exponent / 3 } else { 0 };
        let bits = start.to_bits();
        let ordered = bits ^ ((bits.cast_signed() >> 63).cast_unsigned() | 1 << 63);
        u128::from(keys.hashes[0]) << HASH_SHIFT
            | u128::from(magnitude) << MAGNITUDE_SHIFT
            | u128::from(ordered >> (64 + START_SHIFT - MAGNITUDE_SHIFT)) << START_SHIFT
    }

    /// The ascending ranks that part the sample into slabs of at least `least` rows.
    pub fn borders(&self, mut sample: Vec<Keys>, least: usize) -> Vec<u128> {
        sample.sort_unstable_by_key(|keys| self.rank(keys));
        let (mut borders, mut rest) = (alloc::with_capacity(2 * sample.len()), &sample[..]);
        while let Some(first) = rest.first() {
            let count = rest.partition_point(|keys| self.rank(keys) < self.end(first));
            let (slab, after) = rest.split_at(count.max(least).min(rest.len()));
            // A slab has a border at each end. Rare keys that the sample has missed then fall
            // between two slabs, and stay together.
            borders.push(self.rank(first));
            borders.push(self.rank(&slab[slab.len() - 1]) + 1);
            rest = after;
        }
        borders.sort_unstable();
        borders
    }

    /// The order of those entries of `rows` that have a box.
    pub fn order(&self, env: &Env, rows: &Block, entries: &[Entry]) -> Vec<Keyed> {
        let _sorting = env.budget.reserve(entries.len() * 32);
        let keys = |index: usize| rows.record(entries[index].row).keys();
        let mut ranks = alloc::with_capacity(entries.len());
        let boxed = env.interrupts.during(0..entries.len());
        let boxed = boxed.filter(|&index| !entries[index].bbox.is_empty());
        ranks.extend(boxed.map(|index| self.rank(&keys(index)) | index as u128));
        sort(env, &mut ranks);
        let mut order = alloc::collect(ranks.iter().map(|&it| Keyed::new(0, it as u32 as usize)));
        let (mut start, mut is_backward) = (0, false);
        while start + LANES < order.len() {
            env.interrupts.check();
            let end = self.end(&keys(order[start].index()));
            if ranks[start + LANES] >= end {
                start += LANES;
                continue;
            }
            let slab = &mut order[start..][..ranks[start..].partition_point(|&rank| rank < end)];
            slab.iter().take(CACHED_ENTRIES).for_each(|item| prefetch(&entries[item.index()]));
            hilbert::sort(slab, entries, env.interrupts);
            // A node that spans two slabs stays small if one starts where the other ends.
            if is_backward {
                slab.reverse();
            }
            (start, is_backward) = (start + slab.len(), !is_backward);
        }
        order
    }
}

/// Sorts in pieces, because a check for interrupts in each comparison would double the time.
fn sort(env: &Env, ranks: &mut [u128]) {
    env.interrupts.check();
    if ranks.len() <= 1 << 20 {
        return ranks.sort_unstable();
    }
    let (below, _, above) = ranks.select_nth_unstable(ranks.len() / 2);
    sort(env, below);
    sort(env, above);
}
