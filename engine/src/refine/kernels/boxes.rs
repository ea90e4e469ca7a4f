//! Vector kernels for boxes: which of sixteen boxes are within reach of another.
//!
//! The boxes are single-precision offsets from a nearby origin, so their precision follows a
//! shape's size and not its place. They only ever rule things out.

use fearless_simd::{Level, dispatch, f32x16, prelude::*};
use geo_types::{Coord, Line};

use crate::geometry::Bounds;
use crate::index::{LANES, Lanes};

/// Turns coordinates in and around some bounds into offsets.
#[derive(Clone, Copy, Default)]
pub struct OffsetFrame {
    origin: Coord,
    /// No offset within the bounds is greater.
    pub size: f64,
}

impl OffsetFrame {
    pub fn of(bounds: &Bounds) -> Self {
        let size = bounds.max - bounds.min;
        Self { origin: bounds.min, size: size.x + size.y }
    }

    pub fn offset(&self, point: Coord) -> [f32; 2] {
        [(point.x - self.origin.x) as f32, (point.y - self.origin.y) as f32]
    }

    pub fn offsets(&self, bounds: &Bounds) -> [f32; 4] {
        let ([xmin, ymin], [xmax, ymax]) = (self.offset(bounds.min), self.offset(bounds.max));
        [xmin, ymin, xmax, ymax]
    }

    /// The square of a reach, grown by all that offsets and the kernel can lose to rounding.
    pub fn squared_reach(&self, reach: f64) -> f32 {
        let padded = (reach + self.error(reach)) as f32;
        (padded * padded).clamp(1e-36, f32::MAX)
    }

    fn error(&self, reach: f64) -> f64 {
        4.0 * f64::from(f32::EPSILON) * (self.size + reach)
    }
}

/// A bit for each box within reach of the given one.
pub fn near(boxes: &Lanes, level: Level, offsets: [f32; 4], squared_reach: f32) -> u64 {
    dispatch!(level, simd => within_reach(simd, boxes.load(simd), offsets, squared_reach))
}

/// A bit for each box within reach of an endless line.
pub fn near_line(boxes: &Lanes, frame: &OffsetFrame, line: Line, reach: f64) -> u64 {
    let (through, direction) = (line.start - frame.origin, line.delta());
    let margin = 2.0 * (reach + frame.error(reach)) + 1e-36;
    (0..LANES).fold(0, |mask, lane| {
        let [xmin, ymin, xmax, ymax] = boxes.bounds().map(|bound| bound[lane]).map(f64::from);
        let twice_area = direction.x * (ymin + ymax - 2.0 * through.y)
            - direction.y * (xmin + xmax - 2.0 * through.x);
        let limit =
            direction.x.abs() * (ymax - ymin + margin) + direction.y.abs() * (xmax - xmin + margin);
        mask | u64::from(twice_area.abs() <= limit) << lane
    })
}

/// Both kinds of box are given as xmin, ymin, xmax, ymax.
#[inline(always)]
pub fn within_reach<S: Simd>(
    simd: S,
    boxes: [f32x16<S>; 4],
    [xmin, ymin, xmax, ymax]: [f32; 4],
    squared_reach: f32,
) -> u64 {
    let zero = f32x16::splat(simd, 0.0);
    let dx = (boxes[0] - xmax).max(f32x16::splat(simd, xmin) - boxes[2]).max(zero);
    let dy = (boxes[1] - ymax).max(f32x16::splat(simd, ymin) - boxes[3]).max(zero);
    (dx * dx + dy * dy).simd_le(f32x16::splat(simd, squared_reach)).to_bitmask()
}
