//! Edges, and the runs of sixteen in which they are searched.

use fearless_simd::{Level, dispatch, prelude::*};
use geo_types::{Coord, Line};

use super::quads::{QUAD, bounds_of, quad_at};
use crate::geometry::{Bounds, Chain, Polyline};
use crate::index::LANES;

/// The chain and the first edge of a run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct RunId {
    pub chain: u32,
    pub first: u32,
}

/// Up to `LANES` consecutive edges of one chain.
pub struct EdgeRun<'a> {
    pub id: RunId,
    pub path: Polyline<'a>,
    pub edges: usize,
    /// 1, or 0 for a point, whose only edge ends where it starts.
    step: usize,
}

impl<'a> EdgeRun<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8], stride: usize, chain: &Chain, id: RunId) -> Self {
        let first = id.first as usize;
        let (edges, step) = (LANES.min(chain.edges() - first), usize::from(chain.vertices > 1));
        Self { id, path: chain.path(bytes, stride).part(first, edges + step), edges, step }
    }

    #[inline(always)]
    pub fn edge(&self, index: usize) -> Edge {
        let (from, to) = (self.path.vertex(index), self.path.vertex(index + self.step));
        Edge { from, to, chain: self.id.chain as usize, index: self.id.first as usize + index }
    }

    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        (0..self.edges).map(|index| self.edge(index))
    }

    /// A bit for each vertex that is above `y`, and one for each that is below.
    #[inline(always)]
    pub fn sides_of(&self, y: f64, level: Level) -> [u32; 2] {
        let one_by_one = |first: usize| {
            (first..self.edges + self.step).fold([0; 2], |[above, below], at| {
                let own = self.path.vertex(at).y;
                [above | u32::from(own > y) << at, below | u32::from(own < y) << at]
            })
        };
        let Some(vertices) = self.path.flat(LANES) else { return one_by_one(0) };
        let [mut above, mut below] = one_by_one(LANES);
        dispatch!(level, simd => for first in [0, 2 * QUAD] {
            let ys = quad_at(simd, vertices, first).unzip_high(quad_at(simd, vertices, first + QUAD));
            above |= (ys.simd_gt(y).to_bitmask() as u32) << first;
            below |= (ys.simd_lt(y).to_bitmask() as u32) << first;
        });
        [above, below]
    }

    pub fn bounds(&self) -> Bounds {
        match self.path.flat(QUAD) {
            Some(all) => {
                dispatch!(Level::baseline(), simd => bounds_of(simd, all, LANES / QUAD + 1))
            }
            None => self.path.vertices().fold(Bounds::EMPTY, |all, it| all.union(&Bounds::at(it))),
        }
    }
}

pub struct Edge {
    pub from: Coord,
    pub to: Coord,
    pub chain: usize,
    /// The position of `from` in the chain.
    pub index: usize,
}

impl Edge {
    pub fn bounds(&self) -> Bounds {
        Bounds::between(self.from, self.to)
    }

    pub fn line(&self) -> Line {
        Line { start: self.from, end: self.to }
    }

    pub fn has_length(&self) -> bool {
        self.from != self.to
    }
}
