//! Edges, and the runs of sixteen in which they are searched.

use geo_types::Coord;

use super::outline::{Outline, edge_count};
use crate::geometry::{Bounds, Path};
use crate::index::LANES;

/// The chain and the first edge of a run.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct RunId {
    pub chain: u32,
    pub first: u32,
}

/// Up to `LANES` consecutive edges of one chain.
pub struct Run<'a> {
    pub id: RunId,
    pub path: Path<'a>,
    pub edges: usize,
    /// 1, or 0 for a point, whose only edge ends where it starts.
    step: usize,
}

impl<'a> Run<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8], outline: &Outline, id: RunId) -> Self {
        let (chain, first) = (&outline.chains[id.chain as usize], id.first as usize);
        let (edges, step) = (LANES.min(edge_count(chain) - first), usize::from(chain.vertices > 1));
        Self { id, path: chain.path(bytes, outline.stride).part(first, edges + step), edges, step }
    }

    #[inline(always)]
    pub fn edge(&self, index: usize) -> Edge {
        let (from, to) = (self.path.vertex(index), self.path.vertex(index + self.step));
        Edge { from, to, chain: self.id.chain as usize, index: self.id.first as usize + index }
    }

    #[inline]
    pub fn edges(&self) -> impl Iterator<Item = Edge> {
        (0..self.edges).map(|index| self.edge(index))
    }

    #[inline]
    pub fn bounds(&self) -> Bounds {
        self.path.vertices().fold(Bounds::EMPTY, |all, vertex| all.union(&Bounds::at(vertex)))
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
    #[inline]
    pub fn bounds(&self) -> Bounds {
        Bounds::between(self.from, self.to)
    }

    #[inline]
    pub fn has_length(&self) -> bool {
        self.from != self.to
    }
}
