//! Vector kernels that read four stored vertices at once, with X and Y in turns.

use fearless_simd::{f64x8, prelude::*};
use geo_types::Coord;

use crate::geometry::Bounds;

pub const QUAD: usize = 4;

/// The vertices from `first` on, or the last `QUAD` if fewer are left. There must be so many.
#[inline(always)]
pub fn quad_at<S: Simd>(simd: S, vertices: &[[u8; 16]], first: usize) -> f64x8<S> {
    let bytes = vertices[first.min(vertices.len() - QUAD)..][..QUAD].as_flattened();
    bytemuck::pod_read_unaligned::<[f64; 8]>(bytes).simd_into(simd)
}

/// The bounds of at least `QUAD` vertices, and at most `quads` times as many.
#[inline(always)]
pub fn bounds_of<S: Simd>(simd: S, vertices: &[[u8; 16]], quads: usize) -> Bounds {
    let mut extremes = Extremes::of(quad_at(simd, vertices, 0));
    for number in 1..quads {
        extremes.add(quad_at(simd, vertices, number * QUAD));
    }
    extremes.bounds()
}

/// The least and the greatest value that each lane has had.
pub struct Extremes<S: Simd>(f64x8<S>, f64x8<S>);

impl<S: Simd> Extremes<S> {
    #[inline(always)]
    pub fn of(quad: f64x8<S>) -> Self {
        Self(quad, quad)
    }

    #[inline(always)]
    pub fn add(&mut self, quad: f64x8<S>) {
        *self = Self(self.0.min(quad), self.1.max(quad));
    }

    #[inline(always)]
    pub fn bounds(&self) -> Bounds {
        let (least, greatest) = (self.0.split(), self.1.split());
        let (least, greatest) = (least.0.min(least.1).split(), greatest.0.max(greatest.1).split());
        let (min, max) = (least.0.min(least.1), greatest.0.max(greatest.1));
        Bounds { min: Coord { x: min[0], y: min[1] }, max: Coord { x: max[0], y: max[1] } }
    }
}
