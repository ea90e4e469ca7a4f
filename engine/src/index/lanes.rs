//! The vector kernel of every filter: one box against sixteen.

use std::array::from_fn;

use fearless_simd::{f32x16, mask32x16, prelude::*};

use crate::geometry::{BBox, greater, lesser};

pub const LANES: usize = 16;

/// Sixteen boxes, one bound to a cache line.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Lanes([[f32; LANES]; 4]);

impl Lanes {
    pub const EMPTY: Self = {
        let BBox { xmin, ymin, xmax, ymax } = BBox::EMPTY;
        Self([[xmin; LANES], [ymin; LANES], [xmax; LANES], [ymax; LANES]])
    };

    #[inline]
    pub fn get(&self, lane: usize) -> BBox {
        BBox::new(self.0[0][lane], self.0[1][lane], self.0[2][lane], self.0[3][lane])
    }

    #[inline]
    pub fn set(&mut self, lane: usize, bbox: BBox) {
        for (bound, value) in self.0.iter_mut().zip(bytemuck::cast::<BBox, [f32; 4]>(bbox)) {
            bound[lane] = value;
        }
    }

    #[inline]
    pub fn bounds(&self) -> [&[f32; LANES]; 4] {
        self.0.each_ref()
    }

    #[inline(always)]
    pub fn union(&self) -> BBox {
        let [xmin, ymin, xmax, ymax] = self.0;
        let (xmin, ymin) = (reduce(xmin, lesser), reduce(ymin, lesser));
        BBox::new(xmin, ymin, reduce(xmax, greater), reduce(ymax, greater))
    }

    #[inline(always)]
    pub fn meeting<S: Simd>(&self, simd: S, query: &BBox) -> Hits {
        Hits(self.mask(simd, query).to_bitmask() as u32)
    }

    #[inline(always)]
    pub fn mask<S: Simd>(&self, simd: S, query: &BBox) -> mask32x16<S> {
        let [xmin, ymin, xmax, ymax] = &self.0;
        mask(simd, [xmin, ymin, xmax, ymax], query)
    }
}

/// Reduces the lanes by halves, which the compiler can do in vectors.
#[inline(always)]
pub fn reduce(lanes: [f32; LANES], pick: impl Fn(f32, f32) -> f32) -> f32 {
    let eight: [f32; 8] = from_fn(|lane| pick(lanes[lane], lanes[lane + 8]));
    let four: [f32; 4] = from_fn(|lane| pick(eight[lane], eight[lane + 4]));
    pick(pick(four[0], four[2]), pick(four[1], four[3]))
}

/// Which of sixteen boxes, given as xmin, ymin, xmax and ymax, meet `query`.
#[inline(always)]
pub fn meeting<S: Simd>(simd: S, bounds: [&[f32; LANES]; 4], query: &BBox) -> Hits {
    Hits(mask(simd, bounds, query).to_bitmask() as u32)
}

#[inline(always)]
fn mask<S: Simd>(simd: S, bounds: [&[f32; LANES]; 4], query: &BBox) -> mask32x16<S> {
    let [xmin, ymin, xmax, ymax] = bounds;
    f32x16::from_slice(simd, xmin).simd_le(query.xmax)
        & f32x16::from_slice(simd, xmax).simd_ge(query.xmin)
        & f32x16::from_slice(simd, ymin).simd_le(query.ymax)
        & f32x16::from_slice(simd, ymax).simd_ge(query.ymin)
}

/// A set of lanes, which yields the lowest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Hits(pub u32);

impl Iterator for Hits {
    type Item = usize;

    #[inline(always)]
    fn next(&mut self) -> Option<usize> {
        let lane = (self.0 != 0).then(|| self.0.trailing_zeros() as usize);
        self.0 &= self.0.wrapping_sub(1);
        lane
    }
}
