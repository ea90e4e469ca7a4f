//! A packed hierarchy of balls over the runs of a geography, in their stored order.

use std::ops::{ControlFlow, Range};

use crate::Grow;
use crate::geometry::globe::{Ball, Geocentric};
use crate::refine::context::Context;

/// A node has up to four children.
const SHIFT: usize = 2;

/// This height is enough for as many runs as a `u32` can count.
const MAX_HEIGHT: usize = 32 / SHIFT + 1;

#[derive(Clone, Copy)]
pub struct BallNode {
    /// The leaves are at level 0, where `at` is the number of a run.
    pub level: usize,
    pub at: usize,
}

impl BallNode {
    /// The lowest node above all of some runs.
    pub fn above(runs: &Range<usize>) -> Self {
        let differing = usize::BITS - (runs.start ^ (runs.end - 1)).leading_zeros();
        let level = (differing as usize).div_ceil(SHIFT);
        Self { level, at: runs.start >> (SHIFT * level) }
    }

    /// Its children that are above any of `runs`.
    pub fn children(self, runs: &Range<usize>) -> impl Iterator<Item = Self> + use<> {
        let level = self.level - 1;
        let first = (self.at << SHIFT).max(runs.start >> (SHIFT * level));
        let end = ((self.at + 1) << SHIFT).min(((runs.end - 1) >> (SHIFT * level)) + 1);
        (first..end).map(move |at| Self { level, at })
    }
}

#[derive(Default)]
pub struct BallTree {
    /// Where each level starts in `balls`.
    levels: [u32; MAX_HEIGHT],
    balls: Vec<Ball>,
}

impl BallTree {
    pub fn heap_bytes(&self) -> usize {
        self.balls.capacity() * size_of::<Ball>()
    }

    pub fn restart(&mut self, runs: usize) {
        let above = |&nodes: &usize| (nodes > 1).then(|| nodes.div_ceil(1 << SHIFT));
        self.balls.clear();
        self.balls.checked_reserve(std::iter::successors(Some(runs), above).sum());
    }

    pub fn add_leaf(&mut self, ball: Ball) {
        self.balls.push(ball);
    }

    /// Builds the levels above the leaves.
    pub fn complete(&mut self, context: &Context) {
        let (mut level, mut below) = (0, 0..self.balls.len());
        while below.len() > 1 {
            for first in below.clone().step_by(1 << SHIFT) {
                context.tick();
                self.balls.push(around(&self.balls[first..below.end.min(first + (1 << SHIFT))]));
            }
            level += 1;
            self.levels[level] = below.end as u32;
            below = below.end..self.balls.len();
        }
    }

    pub fn ball(&self, node: BallNode) -> &Ball {
        &self.balls[self.levels[node.level] as usize + node.at]
    }

    /// Visits, in order, those of `runs` under `node` whose balls at every level are wanted.
    pub fn visit<B>(
        &self,
        node: BallNode,
        runs: &Range<usize>,
        is_wanted: &impl Fn(&Ball) -> bool,
        visit: &mut impl FnMut(usize) -> ControlFlow<B>,
    ) -> ControlFlow<B> {
        if node.level == 0 {
            return visit(node.at);
        }
        // Which children are wanted cannot be predicted, so they are all tested without a branch.
        let bit =
            |child: BallNode| u32::from(is_wanted(self.ball(child))) << (child.at % (1 << SHIFT));
        let mut wanted: u32 = node.children(runs).map(bit).sum();
        while wanted != 0 {
            let at = (node.at << SHIFT) + wanted.trailing_zeros() as usize;
            self.visit(BallNode { level: node.level - 1, at }, runs, is_wanted, visit)?;
            wanted &= wanted - 1;
        }
        ControlFlow::Continue(())
    }
}

fn around(balls: &[Ball]) -> Ball {
    let bounds = balls.iter().fold(Geocentric::default(), |bounds, &Ball { centre, radius }| {
        let [min, max] = [-radius, radius].map(|offset| centre.0.map(|it| it + offset));
        bounds.union(&Geocentric { min, max })
    });
    let centre = bounds.centre();
    let reach = |ball: &Ball| (ball.centre - centre).length() + ball.radius;
    Ball { centre, radius: balls.iter().map(reach).fold(0.0, f64::max) }
}
