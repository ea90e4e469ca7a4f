//! Descending two R-trees together. Two nodes are joined by sweeping their entries within the space
//! that they share.

use super::bulk_tree::{BulkTree, Leaf, View};
use super::node_sweep::NodeSweep;
use crate::algorithms::parts::{PlaneSweep, WorkQueue};
use crate::algorithms::{Batch, Filter, Inputs, OpenIndex};
use crate::geometry::BBox;
use crate::index::table::{Downlink, Node};
use crate::storage::Env;
use crate::{Both, Side};

pub enum MatchedTree {
    Index(OpenIndex),
    Bulk { nodes: BulkTree, root: Downlink },
}

impl MatchedTree {
    fn root(&self) -> Downlink {
        match self {
            Self::Index(index) => index.root(),
            Self::Bulk { root, .. } => *root,
        }
    }

    fn read(&self, env: &Env, child: &Downlink, window: &BBox) -> View {
        match self {
            Self::Bulk { nodes, .. } => nodes.read(env, child.node, window),
            Self::Index(index) => match index.read(child.node, window) {
                Node::Inner(children) => View::Inner(children),
                Node::Leaf(keys) => View::Leaf(Leaf::of_keys(env, &keys)),
            },
        }
    }
}

pub struct TreeMatch {
    trees: Both<MatchedTree>,
    /// Subtrees of the probe side that a parallel group shares out.
    shared: WorkQueue<Downlink>,
    /// The pairs of inner nodes from the roots down to the current pair of leaves.
    path: Vec<NodeSweep>,
    sweep: PlaneSweep,
}

impl TreeMatch {
    /// Joins the two trees whole.
    pub fn new(env: &Env, trees: Both<MatchedTree>) -> Self {
        let roots = Both::from_fn(|side| vec![trees[side].root()]);
        Self { path: vec![NodeSweep::new(env, roots)], ..Self::sharing(env, trees, Vec::new()) }
    }

    /// Joins the build side's tree with the probe side's `subtrees` that this participant claims.
    pub fn sharing(env: &Env, trees: Both<MatchedTree>, subtrees: Vec<Downlink>) -> Self {
        let (shared, sweep) = (WorkQueue::new(subtrees), PlaneSweep::new(env));
        env.count_partition();
        Self { trees, shared, path: Vec::new(), sweep }
    }

    fn next_nodes(&mut self, env: &Env) -> Option<Both<Downlink>> {
        while let Some(nodes) = self.path.last_mut() {
            if let Some(pair) = nodes.next() {
                return Some(pair);
            }
            self.path.pop();
        }
        Some(Both::new(self.trees[Side::Build].root(), self.shared.claim(env)?))
    }

    fn visit(&mut self, env: &Env, nodes: Both<Downlink>) {
        let window = nodes[Side::Build].bbox.intersection(&nodes[Side::Probe].bbox);
        let build = self.trees[Side::Build].read(env, &nodes[Side::Build], &window);
        if build.is_empty() {
            return;
        }
        let children =
            match (build, self.trees[Side::Probe].read(env, &nodes[Side::Probe], &window)) {
                (View::Inner(build), View::Inner(probe)) => Both::new(build, probe),
                (View::Leaf(build), View::Inner(probe)) => {
                    Both::new(vec![nodes[Side::Build]], reached(probe, &build))
                }
                (View::Inner(build), View::Leaf(probe)) => {
                    Both::new(reached(build, &probe), vec![nodes[Side::Probe]])
                }
                (View::Leaf(build), View::Leaf(probe)) => {
                    let rows = Both::new(build.rows, probe.rows);
                    self.sweep.load_blocks(env, &rows, Both::new(&build.selected, &probe.selected));
                    return self.sweep.start_on(rows);
                }
            };
        self.path.push(NodeSweep::new(env, children));
    }
}

/// The children that some entry of a leaf meets.
fn reached(mut children: Vec<Downlink>, leaf: &Leaf) -> Vec<Downlink> {
    let boxes: Vec<BBox> = leaf.boxes().collect();
    children.retain(|child| boxes.iter().any(|bbox| bbox.meets(&child.bbox)));
    children
}

impl Filter for TreeMatch {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        loop {
            if let Some(batch) = self.sweep.next_batch(inputs) {
                return Some(batch);
            }
            inputs.env.interrupts.check();
            let nodes = self.next_nodes(&inputs.env)?;
            self.visit(&inputs.env, nodes);
        }
    }
}
