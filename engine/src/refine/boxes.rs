//! The vector kernel: which of sixteen boxes are within reach of another.
//!
//! The boxes are single-precision offsets from a nearby origin, so their precision follows a
//! shape's size and not its place. They only ever rule things out.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use geo_types::Coord;

use super::figure::Run;
use crate::shape::Bounds;

pub const LANES: usize = 16;

/// Turns coordinates in and around some bounds into offsets.
#[derive(Clone, Copy, Default)]
pub struct Frame {
    origin: Coord,
    size: f64,
}

impl Frame {
    #[inline]
    pub fn of(bounds: &Bounds) -> Self {
        let size = bounds.max - bounds.min;
        Self { origin: bounds.min, size: size.x + size.y }
    }

    #[inline]
    fn offset(&self, point: Coord) -> [f32; 2] {
        [(point.x - self.origin.x) as f32, (point.y - self.origin.y) as f32]
    }

    #[inline]
    pub fn offsets(&self, bounds: &Bounds) -> [f32; 4] {
        let ([xmin, ymin], [xmax, ymax]) = (self.offset(bounds.min), self.offset(bounds.max));
        [xmin, ymin, xmax, ymax]
    }

    /// The square of a reach, grown by all that offsets and the kernel can lose to rounding.
    #[inline]
    pub fn squared_reach(&self, reach: f64) -> f32 {
        let padded = (reach + self.error(reach)) as f32;
        (padded * padded).clamp(1e-36, f32::MAX)
    }

    #[inline]
    fn error(&self, reach: f64) -> f64 {
        4.0 * f64::from(f32::EPSILON) * (self.size + reach)
    }
}

#[derive(Clone, Copy)]
#[repr(align(64))]
pub struct Boxes {
    xmin: [f32; LANES],
    ymin: [f32; LANES],
    xmax: [f32; LANES],
    ymax: [f32; LANES],
}

impl Boxes {
    pub const EMPTY: Self = Self {
        xmin: [f32::INFINITY; LANES],
        ymin: [f32::INFINITY; LANES],
        xmax: [f32::NEG_INFINITY; LANES],
        ymax: [f32::NEG_INFINITY; LANES],
    };

    #[inline]
    pub fn set(&mut self, lane: usize, offsets: [f32; 4]) {
        [self.xmin[lane], self.ymin[lane], self.xmax[lane], self.ymax[lane]] = offsets;
    }

    #[inline(always)]
    fn get(&self, lane: usize) -> [f32; 4] {
        [self.xmin[lane], self.ymin[lane], self.xmax[lane], self.ymax[lane]]
    }

    pub fn union(&self) -> [f32; 4] {
        let least = |lanes: [f32; LANES]| lanes.into_iter().fold(f32::INFINITY, f32::min);
        let greatest = |lanes: [f32; LANES]| lanes.into_iter().fold(f32::NEG_INFINITY, f32::max);
        [least(self.xmin), least(self.ymin), greatest(self.xmax), greatest(self.ymax)]
    }

    /// A bit for each box within reach of the given one.
    #[inline]
    pub fn near(&self, level: Level, offsets: [f32; 4], squared_reach: f32) -> u64 {
        dispatch!(level, simd => self.near_with(simd, offsets, squared_reach))
    }

    #[inline(always)]
    fn near_with<S: Simd>(&self, simd: S, offsets: [f32; 4], squared_reach: f32) -> u64 {
        let load = |lanes: &[f32; LANES]| f32x16::from_slice(simd, lanes);
        let splat = |value: f32| f32x16::splat(simd, value);
        let [xmin, ymin, xmax, ymax] = offsets;
        let dx = (load(&self.xmin) - xmax).max(splat(xmin) - load(&self.xmax)).max(splat(0.0));
        let dy = (load(&self.ymin) - ymax).max(splat(ymin) - load(&self.ymax)).max(splat(0.0));
        (dx * dx + dy * dy).simd_le(splat(squared_reach)).to_bitmask()
    }

    /// A bit for each box within reach of an endless line.
    pub fn near_line(&self, frame: &Frame, through: Coord, direction: Coord, reach: f64) -> u64 {
        let through = through - frame.origin;
        let margin = 2.0 * (reach + frame.error(reach)) + 1e-36;
        (0..LANES).fold(0, |mask, lane| {
            let [xmin, ymin, xmax, ymax] = self.get(lane).map(f64::from);
            let twice_area = direction.x * (ymin + ymax - 2.0 * through.y)
                - direction.y * (xmin + xmax - 2.0 * through.x);
            let limit = direction.x.abs() * (ymax - ymin + margin)
                + direction.y.abs() * (xmax - xmin + margin);
            mask | u64::from(twice_area.abs() <= limit) << lane
        })
    }

    /// Lanes past the last edge hold nothing of meaning.
    #[inline(always)]
    fn of_edges<S: Simd>(simd: S, run: &Run, frame: &Frame) -> Self {
        // The second slot serves a point, whose edge ends where it starts.
        let [x, y] = frame.offset(run.path.vertex(0));
        let (mut xs, mut ys) = ([x; LANES + 1], [y; LANES + 1]);
        for (slot, vertex) in (0..=LANES).zip(run.path.vertices()) {
            [xs[slot], ys[slot]] = frame.offset(vertex);
        }
        let load = |lanes: &[f32]| f32x16::from_slice(simd, lanes);
        let (x0, x1) = (load(&xs[..LANES]), load(&xs[1..]));
        let (y0, y1) = (load(&ys[..LANES]), load(&ys[1..]));
        Self {
            xmin: x0.min(x1).into(),
            ymin: y0.min(y1).into(),
            xmax: x0.max(x1).into(),
            ymax: y0.max(y1).into(),
        }
    }
}

/// The pairs of an edge of `a` and one of `b` whose boxes are within reach. `frame` is that of `a`.
#[inline]
pub fn near_edges(level: Level, a: &Run, b: &Run, frame: &Frame, reach: f64) -> EdgePairs {
    dispatch!(level, simd => near_edges_with(simd, a, b, frame, reach))
}

#[inline(always)]
fn near_edges_with<S: Simd>(simd: S, a: &Run, b: &Run, frame: &Frame, reach: f64) -> EdgePairs {
    let (of_a, of_b) = (Boxes::of_edges(simd, a, frame), Boxes::of_edges(simd, b, frame));
    let squared_reach = frame.squared_reach(reach);
    let mut pairs = EdgePairs { rows: 0, columns: [0; LANES] };
    for row in 0..a.edges.min(LANES) {
        let columns = of_b.near_with(simd, of_a.get(row), squared_reach) & ((1 << b.edges) - 1);
        pairs.columns[row] = columns as u16;
        pairs.rows |= u32::from(columns != 0) << row;
    }
    pairs
}

/// A matrix of bits, which yields the row and column of each one that is set.
pub struct EdgePairs {
    rows: u32,
    columns: [u16; LANES],
}

impl Iterator for EdgePairs {
    type Item = (usize, usize);

    #[inline]
    fn next(&mut self) -> Option<(usize, usize)> {
        let row = self.rows.trailing_zeros() as usize;
        let columns = self.columns.get_mut(row)?;
        let column = columns.trailing_zeros() as usize;
        *columns &= *columns - 1;
        self.rows ^= u32::from(*columns == 0) << row;
        Some((row, column))
    }
}
