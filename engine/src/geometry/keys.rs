//! What a row carries beside its box, so that equalities and ranges between the sides prune.

use bytemuck::{Pod, Zeroable};

/// A hash and a closed interval. Two rows can match only if their hashes are equal and their
/// intervals meet. The keys of a group of rows have a range of hashes.
#[derive(Clone, Copy, Debug, PartialEq, Pod, Zeroable)]
#[repr(C)]
pub struct Keys {
    pub(crate) hashes: [u32; 2],
    pub(crate) low: f64,
    pub(crate) high: f64,
}

impl Keys {
    /// Bounds stop here, so that every width is finite.
    pub(crate) const END: f64 = 1e300;

    /// Meets all keys but `NONE`.
    pub const ANY: Self = Self { hashes: [0, u32::MAX], low: -Self::END, high: Self::END };

    /// Meets no keys, as when one of them is NULL, and is the identity of `union`.
    pub const NONE: Self =
        Self { hashes: [u32::MAX, 0], low: f64::INFINITY, high: f64::NEG_INFINITY };

    /// A bound that is NaN is no bound. Bounds in the wrong order are swapped, which keeps every
    /// pair with `a.low <= b.high && b.low <= a.high`.
    pub fn new(hash: u32, low: f64, high: f64) -> Self {
        let finite = |it: f64, end| if it.is_nan() { end } else { it.clamp(-Self::END, Self::END) };
        let (low, high) = (finite(low, -Self::END), finite(high, Self::END));
        Self { hashes: [hash; 2], low: low.min(high), high: low.max(high) }
    }

    pub fn meets(&self, other: &Self) -> bool {
        (self.hashes[0] <= other.hashes[1])
            & (other.hashes[0] <= self.hashes[1])
            & (self.low <= other.high)
            & (other.low <= self.high)
    }

    pub(crate) fn union(&self, other: &Self) -> Self {
        Self {
            hashes: [self.hashes[0].min(other.hashes[0]), self.hashes[1].max(other.hashes[1])],
            low: self.low.min(other.low),
            high: self.high.max(other.high),
        }
    }

    pub(crate) fn width(&self) -> f64 {
        (self.high - self.low).max(0.0)
    }
}
