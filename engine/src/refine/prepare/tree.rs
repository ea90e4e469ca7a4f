//! A packed hierarchy of boxes over the runs of a shape.
//!
//! Consecutive edges are neighbours already, so only whole chains are sorted. Each ring's runs
//! stay together and each shell stays before its holes, which point location relies on.

use std::ops::ControlFlow;

use fearless_simd::Simd;
use geo_types::Coord;

use super::outline::{Outline, run_count};
use crate::geometry::{BBox, Bounds, Chain, Role};
use crate::index::frontier::{Frontier, Gaps, planar_gaps};
use crate::index::{LANES, Lanes, z_code};
use crate::refine::Context;
use crate::refine::kernels::{EdgeRun, OffsetFrame, RunId};
use crate::{Grow, alloc};

/// This height is enough for as many runs as a `u32` can count.
const MAX_HEIGHT: usize = 8;

#[derive(Default)]
pub struct EdgeTree {
    pub frame: OffsetFrame,
    /// The height stays zero until the tree is complete.
    height: usize,
    /// Where each level starts in `nodes`, from the leaves up.
    levels: [u32; MAX_HEIGHT],
    nodes: Vec<Lanes>,
    runs: Vec<RunId>,
}

impl EdgeTree {
    pub fn is_built(&self) -> bool {
        self.height > 0
    }

    pub fn clear(&mut self) {
        self.height = 0;
    }

    pub fn heap_bytes(&self) -> usize {
        self.nodes.capacity() * size_of::<Lanes>() + self.runs.capacity() * size_of::<RunId>()
    }

    pub fn bytes_for(runs: usize) -> usize {
        node_count(runs) * size_of::<Lanes>() + runs * size_of::<RunId>()
    }

    /// Builds the tree, and may reorder the outline's chains for it.
    pub fn build(&mut self, bytes: &[u8], outline: &mut Outline, context: &Context) {
        self.frame = OffsetFrame::of(&outline.bounds);
        if outline.chains.len() > LANES * LANES {
            outline.chains = in_z_order(bytes, outline, context);
        }
        let runs = outline.chains.iter().map(run_count).sum();
        self.runs.clear();
        self.runs.checked_reserve(runs);
        self.nodes.clear();
        self.nodes.checked_reserve(node_count(runs));

        for (number, chain) in outline.chains.iter().enumerate() {
            for first in (0..chain.edges()).step_by(LANES) {
                context.tick();
                let id = RunId { chain: number as u32, first: first as u32 };
                let offsets =
                    self.frame.offsets(&EdgeRun::new(bytes, outline.stride, chain, id).bounds());
                self.append(self.runs.len(), bytemuck::cast(offsets));
                self.runs.push(id);
            }
        }
        let (mut height, mut below) = (1, 0..self.nodes.len());
        while below.len() > 1 {
            for (position, child) in below.clone().enumerate() {
                context.tick();
                self.append(position, self.nodes[child].union());
            }
            self.levels[height] = below.end as u32;
            (height, below) = (height + 1, below.end..self.nodes.len());
        }
        self.height = height;
    }

    /// Adds the box at `position` of the level that is being built.
    fn append(&mut self, position: usize, offsets: BBox) {
        if position.is_multiple_of(LANES) {
            self.nodes.push(Lanes::EMPTY);
        }
        let last = self.nodes.len() - 1;
        self.nodes[last].set(position % LANES, offsets);
    }

    /// Visits runs from the nearest to a point on, while they are within a reach that may shrink.
    #[inline(always)]
    pub fn visit_nearest(
        &self,
        simd: impl Simd,
        frontier: &mut Frontier,
        point: Coord,
        reach: impl Fn() -> f64,
        mut visit: impl FnMut(RunId),
    ) {
        let gaps = self.gaps_from(simd, point);
        frontier.start(self.height, None, gaps);
        while let Some(run) = frontier.next(simd, self.frame.squared_reach(reach()), gaps) {
            visit(self.runs[run]);
        }
    }

    #[inline(always)]
    fn gaps_from<S: Simd>(&self, simd: S, point: Coord) -> impl Fn(usize, usize) -> Gaps<S> + Copy {
        let offsets = self.frame.offsets(&Bounds::at(point));
        #[inline(always)]
        move |level, node| {
            planar_gaps(self.nodes[self.levels[level] as usize + node].load(simd), offsets)
        }
    }

    /// Visits, in order, the runs under the boxes that `select` sets a bit for.
    pub fn visit<B>(
        &self,
        context: &Context,
        select: impl Fn(&Lanes) -> u64,
        mut visit: impl FnMut(RunId) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        let selected = |level: usize, node| {
            context.tick();
            select(&self.nodes[self.levels[level] as usize + node])
        };
        let (mut level, mut node) = (self.height - 1, 0);
        let mut pending = [0; MAX_HEIGHT];
        pending[level] = selected(level, node);
        while level < self.height {
            let lanes = pending[level];
            if lanes == 0 {
                (level, node) = (level + 1, node / LANES);
                continue;
            }
            pending[level] = lanes & (lanes - 1);
            let child = node * LANES + lanes.trailing_zeros() as usize;
            if level == 0 {
                visit(self.runs[child])?;
            } else {
                (level, node) = (level - 1, child);
                pending[level] = selected(level, node);
            }
        }
        ControlFlow::Continue(())
    }
}

fn node_count(runs: usize) -> usize {
    let above = |&nodes: &usize| (nodes > 1).then(|| nodes.div_ceil(LANES));
    std::iter::successors(Some(runs.div_ceil(LANES)), above).sum()
}

/// Sorts the members, and the holes within each, along a Z-curve through their first vertices.
fn in_z_order(bytes: &[u8], outline: &Outline, context: &Context) -> Vec<Chain> {
    let (origin, size) = (outline.bounds.min, outline.bounds.max - outline.bounds.min);
    let scale = f64::from(u16::MAX) / size.x.max(size.y);
    let mut member = (0, 0);
    let keyed = outline.chains.iter().map(|chain| {
        context.tick();
        let cell = (chain.path(bytes, outline.stride).vertex(0) - origin) * scale;
        let place = z_code([cell.x as u16, cell.y as u16]);
        if chain.role != Role::Hole {
            member = (place, chain.member);
        }
        ((member, chain.role == Role::Hole, place), *chain)
    });
    let mut keyed = alloc::collect(keyed);
    keyed.sort_unstable_by(|(a, _), (b, _)| {
        context.tick();
        a.cmp(b)
    });
    alloc::collect(keyed.iter().map(|&(_, chain)| chain))
}
