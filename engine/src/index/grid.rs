//! A grid of 65,536 cells a side, whose lines are dense where a sample is.
//!
//! With equidistant lines, one stray point would put all other rows into a single cell.

use crate::alloc;
use crate::geometry::BBox;

const SEGMENTS: usize = 64;
const CELLS_PER_SEGMENT: usize = (1 << 16) / SEGMENTS;

/// Segments with equal parts of the sample, each cut into equal cells.
pub struct Axis {
    starts: [f32; SEGMENTS],
    scales: [f32; SEGMENTS],
}

impl Axis {
    pub fn new(sample: impl Iterator<Item = f32>) -> Self {
        let mut sample = alloc::collect(sample);
        sample.sort_unstable_by(f32::total_cmp);
        let last = sample.len().saturating_sub(1);
        let start = |segment: usize| sample.get(segment * last / SEGMENTS).copied().unwrap_or(0.0);
        let scale =
            |segment| CELLS_PER_SEGMENT as f32 / (start(segment + 1) - start(segment)).abs();
        Self { starts: std::array::from_fn(start), scales: std::array::from_fn(scale) }
    }

    /// A greater value never gets a lesser cell.
    pub fn cell(&self, value: f32) -> u16 {
        let segment = self.starts[1..].partition_point(|&start| start <= value);
        let within = ((value - self.starts[segment]) * self.scales[segment]) as u32;
        (segment * CELLS_PER_SEGMENT + (within as usize).min(CELLS_PER_SEGMENT - 1)) as u16
    }
}

pub struct Grid {
    x: Axis,
    y: Axis,
}

impl Grid {
    pub fn new<'a>(sample: impl Iterator<Item = &'a BBox> + Clone) -> Self {
        let centres = sample.map(BBox::center);
        Self {
            x: Axis::new(centres.clone().map(|centre| centre.0)),
            y: Axis::new(centres.map(|centre| centre.1)),
        }
    }

    pub fn cell(&self, (x, y): (f32, f32)) -> [u16; 2] {
        [self.x.cell(x), self.y.cell(y)]
    }
}

/// The position along the Z curve of a cell.
pub fn z_code([x, y]: [u16; 2]) -> u32 {
    let mut bits = u64::from(y) << 32 | u64::from(x);
    bits = (bits | bits << 8) & 0x00ff_00ff_00ff_00ff;
    bits = (bits | bits << 4) & 0x0f0f_0f0f_0f0f_0f0f;
    bits = (bits | bits << 2) & 0x3333_3333_3333_3333;
    bits = (bits | bits << 1) & 0x5555_5555_5555_5555;
    (bits | bits >> 31) as u32
}
