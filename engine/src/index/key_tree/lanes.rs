//! The vector kernel for keys: one row's against sixteen.

use fearless_simd::{f64x8, prelude::*, u32x16};

use crate::geometry::Keys;
use crate::index::lanes::LANES;

#[derive(Clone, Copy)]
#[repr(C, align(64))]
pub struct KeyLanes {
    hashes: [[u32; LANES]; 2],
    low: [f64; LANES],
    high: [f64; LANES],
}

impl KeyLanes {
    /// The lanes that are left over meet nothing.
    pub fn new(mut keys: impl Iterator<Item = Keys>) -> Self {
        let mut lanes = Self { hashes: [[0; LANES]; 2], low: [0.0; LANES], high: [0.0; LANES] };
        for lane in 0..LANES {
            let Keys { hashes, low, high } = keys.next().unwrap_or(Keys::NONE);
            [lanes.hashes[0][lane], lanes.hashes[1][lane]] = hashes;
            (lanes.low[lane], lanes.high[lane]) = (low, high);
        }
        lanes
    }

    pub fn get(&self, lane: usize) -> Keys {
        let hashes = [self.hashes[0][lane], self.hashes[1][lane]];
        Keys { hashes, low: self.low[lane], high: self.high[lane] }
    }

    pub fn union(&self) -> Keys {
        (0..LANES).fold(Keys::NONE, |all, lane| all.union(&self.get(lane)))
    }

    /// A bit for each lane that meets `query`.
    #[inline(always)]
    pub fn meeting<S: Simd>(&self, simd: S, query: &Keys) -> u32 {
        let hashes = u32x16::from_slice(simd, &self.hashes[0]).simd_le(query.hashes[1])
            & u32x16::from_slice(simd, &self.hashes[1]).simd_ge(query.hashes[0]);
        let mut intervals = 0;
        for first in [0, 8] {
            let half = f64x8::from_slice(simd, &self.low[first..][..8]).simd_le(query.high)
                & f64x8::from_slice(simd, &self.high[first..][..8]).simd_ge(query.low);
            intervals |= half.to_bitmask() << first;
        }
        (hashes.to_bitmask() & intervals) as u32
    }
}
