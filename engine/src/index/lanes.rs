//! The vector kernel of every filter: one box against sixteen.

use fearless_simd::{Level, dispatch, f32x16, mask32x16, prelude::*, u32x16};

use crate::geometry::BBox;

pub const LANES: usize = 16;

/// Each lane's own number.
pub const NUMBERS: [u32; LANES] = [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15];

/// Sixteen boxes, one bound to a cache line.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C, align(64))]
pub struct Lanes([[f32; LANES]; 4]);

impl Lanes {
    pub const EMPTY: Self = {
        let BBox { xmin, ymin, xmax, ymax } = BBox::EMPTY;
        Self([[xmin; LANES], [ymin; LANES], [xmax; LANES], [ymax; LANES]])
    };

    pub fn get(&self, lane: usize) -> BBox {
        BBox::new(self.0[0][lane], self.0[1][lane], self.0[2][lane], self.0[3][lane])
    }

    pub fn set(&mut self, lane: usize, bbox: BBox) {
        for (bound, value) in self.0.iter_mut().zip(bytemuck::cast::<BBox, [f32; 4]>(bbox)) {
            bound[lane] = value;
        }
    }

    pub fn bounds(&self) -> [&[f32; LANES]; 4] {
        self.0.each_ref()
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S) -> [f32x16<S>; 4] {
        let [xmin, ymin, xmax, ymax] = self.0;
        [xmin.simd_into(simd), ymin.simd_into(simd), xmax.simd_into(simd), ymax.simd_into(simd)]
    }

    #[inline(always)]
    pub fn union(&self) -> BBox {
        dispatch!(Level::baseline(), simd => {
            let [xmin, ymin, xmax, ymax] = self.load(simd);
            BBox::new(xmin.reduce_min(), ymin.reduce_min(), xmax.reduce_max(), ymax.reduce_max())
        })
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

/// Which of sixteen boxes, given as xmin, ymin, xmax and ymax, meet `query`.
#[inline(always)]
pub fn mask<S: Simd>(simd: S, bounds: [&[f32; LANES]; 4], query: &BBox) -> mask32x16<S> {
    let [xmin, ymin, xmax, ymax] = bounds;
    f32x16::from_slice(simd, xmin).simd_le(query.xmax)
        & f32x16::from_slice(simd, xmax).simd_ge(query.xmin)
        & f32x16::from_slice(simd, ymin).simd_le(query.ymax)
        & f32x16::from_slice(simd, ymax).simd_ge(query.ymin)
}

/// Writes the chosen values to the start of `place`, and counts them. The rest of it is overwritten.
#[inline(always)]
pub fn pack_to<S: Simd>(place: &mut [u32], values: u32x16<S>, chosen: mask32x16<S>) -> usize {
    let simd = values.token();
    if S::u32s::LEN >= LANES {
        values.compress(chosen).store_slice(place);
    } else {
        // Joining two narrow halves in registers would take branches.
        let ((low, high), (of_low, of_high)) = (values.split(), simd.split_mask32x16(chosen));
        low.compress(of_low).store_slice(&mut place[..8]);
        let count = of_low.to_bitmask().count_ones() as usize;
        high.compress(of_high).store_slice(&mut place[count..][..8]);
    }
    chosen.to_bitmask().count_ones() as usize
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
