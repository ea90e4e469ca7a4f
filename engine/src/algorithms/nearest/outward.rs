//! A tree's slots in the order of their boxes' distance from one row.
//!
//! The methods that run vector code are neither generic nor inlined, so it is compiled once and not
//! for each caller.

use fearless_simd::{Simd, dispatch};

use super::metric::Metric;
use crate::geometry::{BBox, Keys};
use crate::index::frontier::{Frontier, Gaps};
use crate::index::{KeyTree, LANES, Lanes};
use crate::storage::Env;

/// Where a search spreads from. It passes over the slots that miss its keys.
pub(crate) struct Outward {
    pub metric: Metric,
    bbox: BBox,
    pub keys: Keys,
}

impl Outward {
    /// A row without a box is no farther from one slot than from another.
    pub fn new(metric: Metric, bbox: BBox, keys: Keys) -> Self {
        Self { metric, bbox: if bbox.is_empty() { BBox::EVERYWHERE } else { bbox }, keys }
    }

    /// The search begins at the slot `near`. Any is correct, but a close one saves a descent.
    #[inline(never)]
    pub fn start(&self, env: &Env, tree: &KeyTree, frontier: &mut Frontier, near: Option<usize>) {
        let (height, near) = (tree.boxes.height(), near.filter(|&it| it < tree.boxes.slots()));
        dispatch!(env.simd, simd => frontier.start(height, near, self.gaps_in(env, simd, tree)));
    }

    /// As `Frontier::next`, in the tree that the search was started in.
    #[inline(never)]
    pub fn next(
        &self,
        env: &Env,
        tree: &KeyTree,
        frontier: &mut Frontier,
        limit: f32,
    ) -> Option<usize> {
        dispatch!(env.simd, simd => frontier.next(simd, limit, self.gaps_in(env, simd, tree)))
    }

    /// The gaps of boxes that are in no tree.
    #[inline(never)]
    pub fn gaps(&self, env: &Env, boxes: &Lanes) -> [f32; LANES] {
        dispatch!(env.simd, simd => self.metric.gaps(boxes.load(simd), &self.bbox).into())
    }

    #[inline(always)]
    fn gaps_in<S: Simd>(
        &self,
        env: &Env,
        simd: S,
        tree: &KeyTree,
    ) -> impl Fn(usize, usize) -> Gaps<S> {
        #[inline(always)]
        move |level, node| {
            tree.gaps(
                (env, simd),
                (level, node),
                &self.keys,
                #[inline(always)]
                |boxes| self.metric.gaps(boxes, &self.bbox),
            )
        }
    }
}
