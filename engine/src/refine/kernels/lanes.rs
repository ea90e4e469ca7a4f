//! Vector kernels for edges: each edge of one run against all edges of another at once.

use std::ops::{Add, Mul};

use fearless_simd::{Level, dispatch, f32x16, prelude::*};

use super::boxes::{OffsetFrame, within_reach};
use super::run::EdgeRun;
use crate::index::LANES;

/// X and Y of the start of sixteen edges, then of their end.
pub type EdgeVectors<S> = [f32x16<S>; 4];

/// The vertices of a run as single-precision offsets. Slots past the last hold nothing of meaning.
pub struct EdgeLanes {
    xs: [f32; LANES + 1],
    ys: [f32; LANES + 1],
    edges: usize,
}

impl EdgeLanes {
    /// The run must be of a line or ring.
    #[inline(always)]
    pub fn new(run: &EdgeRun, frame: &OffsetFrame) -> Self {
        let mut lanes = Self { xs: [0.0; LANES + 1], ys: [0.0; LANES + 1], edges: run.edges };
        if let Some(vertices) = run.path.packed::<{ LANES + 1 }>() {
            // A fixed count and stride let the compiler use vectors.
            for (slot, vertex) in vertices.enumerate() {
                [lanes.xs[slot], lanes.ys[slot]] = frame.offset(vertex);
            }
        } else {
            for (slot, vertex) in (0..=LANES).zip(run.path.vertices()) {
                [lanes.xs[slot], lanes.ys[slot]] = frame.offset(vertex);
            }
        }
        lanes
    }

    #[inline(always)]
    fn load<S: Simd>(&self, simd: S) -> EdgeVectors<S> {
        [
            f32x16::from_slice(simd, &self.xs[..LANES]),
            f32x16::from_slice(simd, &self.ys[..LANES]),
            f32x16::from_slice(simd, &self.xs[1..]),
            f32x16::from_slice(simd, &self.ys[1..]),
        ]
    }

    #[inline(always)]
    fn edge(&self, row: usize) -> [f32; 4] {
        [self.xs[row], self.ys[row], self.xs[row + 1], self.ys[row + 1]]
    }

    #[inline(always)]
    fn in_use(&self) -> u64 {
        (1 << self.edges) - 1
    }
}

/// The pairs of an edge of `a` and one of `b` whose boxes are within reach. `frame` is that of `a`.
///
/// Each pair's column exceeds its row by at least `lead`, which may be negative.
pub fn near_edges(
    level: Level,
    a: &EdgeLanes,
    b: &EdgeRun,
    frame: &OffsetFrame,
    reach: f64,
    lead: isize,
) -> EdgePairs {
    let squared_reach = frame.squared_reach(reach);
    dispatch!(level, simd => near_edges_with(simd, a, &EdgeLanes::new(b, frame), squared_reach, lead))
}

#[inline(always)]
fn near_edges_with<S: Simd>(
    simd: S,
    a: &EdgeLanes,
    b: &EdgeLanes,
    squared_reach: f32,
    lead: isize,
) -> EdgePairs {
    let [x0, y0, x1, y1] = b.load(simd);
    let boxes = [x0.min(x1), y0.min(y1), x0.max(x1), y0.max(y1)];
    let [x0, y0, x1, y1] = a.load(simd);
    let [xmin, ymin, xmax, ymax]: [[f32; LANES]; 4] =
        [x0.min(x1).into(), y0.min(y1).into(), x0.max(x1).into(), y0.max(y1).into()];
    let mut pairs = EdgePairs::NONE;
    for row in 0..a.edges.min(LANES) {
        let offsets = [xmin[row], ymin[row], xmax[row], ymax[row]];
        let wanted = b.in_use() & u64::MAX << row.saturating_add_signed(lead);
        pairs.set_row(row, within_reach(simd, boxes, offsets, squared_reach) & wanted);
    }
    pairs
}

pub enum Meeting {
    /// Some two edges cross, beyond any doubt.
    Crossing,
    /// No edges meet, except perhaps these.
    Possible(EdgePairs),
}

/// Whether an edge of `a` meets one of `b`, as far as single precision tells. `frame` is that of `a`.
pub fn meeting_edges(level: Level, a: &EdgeLanes, b: &EdgeRun, frame: &OffsetFrame) -> Meeting {
    dispatch!(level, simd => meeting_edges_with(simd, a, &EdgeLanes::new(b, frame), frame.size as f32))
}

#[inline(always)]
fn meeting_edges_with<S: Simd>(simd: S, a: &EdgeLanes, b: &EdgeLanes, size_of_a: f32) -> Meeting {
    let edges @ [x0, y0, x1, y1] = b.load(simd);
    let size =
        x0.abs().max(y0.abs()).max(x1.abs().max(y1.abs())).max(f32x16::splat(simd, size_of_a));
    let error = area_error(size);
    let mut deepest = f32x16::splat(simd, 0.0);
    let mut pairs = EdgePairs::NONE;
    for row in 0..a.edges.min(LANES) {
        let depth = crossing_depth(a.edge(row), &edges);
        deepest = deepest.max(depth);
        pairs.set_row(row, depth.simd_ge(-error).to_bitmask() & b.in_use());
    }
    if deepest.simd_gt(error).to_bitmask() & b.in_use() != 0 {
        Meeting::Crossing
    } else {
        Meeting::Possible(pairs)
    }
}

/// With offsets up to `size`, an area between edges is off by less than 64 EPSILON times its square.
#[inline(always)]
pub fn area_error<T>(size: T) -> T
where
    T: Copy + Mul<Output = T> + Mul<f32, Output = T> + Add<f32, Output = T>,
{
    size * (80.0 * f32::EPSILON) * size + 1e-36
}

/// For each of the edges, an area that is positive if it and `edge` both have an end on either side
/// of the other, and negative if one lies wholly beside the other's line.
#[inline(always)]
pub fn crossing_depth<S: Simd>(edge: [f32; 4], &[x0, y0, x1, y1]: &EdgeVectors<S>) -> f32x16<S> {
    let [from_x, from_y, to_x, to_y] = edge;
    let ((ux, uy), (vx, vy)) = ((to_x - from_x, to_y - from_y), (x1 - x0, y1 - y0));
    let (wx, wy) = (x0 - from_x, y0 - from_y);
    let turn = vy.mul_sub(ux, vx * uy);
    // The areas that the ends of each edge span with the other edge.
    let (b_from, a_from) = (wy.mul_sub(ux, wx * uy), wx.mul_sub(vy, wy * vx));
    let (b_to, a_to) = (b_from + turn, a_from - turn);
    b_from.max(b_to).min(a_from.max(a_to)).min(-b_from.min(b_to).max(a_from.min(a_to)))
}

/// A matrix of bits, which yields the row and column of each one that is set.
pub struct EdgePairs {
    rows: u32,
    columns: [u16; LANES],
}

impl EdgePairs {
    const NONE: Self = Self { rows: 0, columns: [0; LANES] };

    #[inline(always)]
    fn set_row(&mut self, row: usize, columns: u64) {
        self.columns[row] = columns as u16;
        self.rows |= u32::from(columns != 0) << row;
    }
}

impl Iterator for EdgePairs {
    type Item = (usize, usize);

    fn next(&mut self) -> Option<(usize, usize)> {
        let row = self.rows.trailing_zeros() as usize;
        let columns = self.columns.get_mut(row)?;
        let column = columns.trailing_zeros() as usize;
        *columns &= *columns - 1;
        self.rows ^= u32::from(*columns == 0) << row;
        Some((row, column))
    }
}
