//! `rtree`: the synchronized traversal of Brinkhoff, Kriegel and Seeger (Jacox and Samet's survey,
//! section 4.1.1). Its cost follows the number of pairs of nodes that meet.
//!
//! Two nodes are joined by sweeping their entries within the space that they share. A side with no
//! index is sorted and bulk-loaded first (build and match, Mamoulis and Papadias, section 4.4). In
//! a parallel join each participant loads its own rows of one side, or claims subtrees of an index.

mod bulk;
mod node_sweep;

use self::bulk::{BulkTree, View};
use self::node_sweep::NodeSweep;
use super::filter::{Batch, Filter, batch_of};
use super::input::{Inputs, OpenIndex, push_keys};
use super::parts::{PlaneSweep, WorkQueue, subtrees};
use crate::geometry::BBox;
use crate::index::table::{Child, Node};
use crate::storage::{Block, BlockBuilder, Blocks, Env};
use crate::{Both, Side};

/// The share of memory for each side that is bulk-loaded, in percent.
const LOAD_SHARE: usize = 30;

/// Less memory than this does not hold a path of full nodes in each of two indexes.
pub const MEMORY_FOR_TWO_INDEXES: usize = 128 << 10;

/// How many subtrees a parallel group would like to share out.
const SUBTREES: usize = 64;

enum Tree {
    Index(OpenIndex),
    Bulk(BulkTree),
}

impl Tree {
    fn root(&self) -> Child {
        match self {
            Self::Index(index) => index.root(),
            Self::Bulk(tree) => tree.root,
        }
    }

    fn read(&self, env: &Env, child: &Child, window: &BBox) -> View {
        match self {
            Self::Bulk(tree) => tree.read(env, child.node, window),
            Self::Index(index) => match index.read(child.node, window) {
                Node::Inner(children) => View::Inner(children),
                Node::Leaf(keys) => {
                    let mut block = BlockBuilder::new(env);
                    push_keys(&mut block, &keys);
                    View::whole(block.finish())
                }
            },
        }
    }
}

struct Traversal {
    trees: Both<Tree>,
    /// Subtrees of the probe side that a parallel group shares out.
    shared: WorkQueue<Child>,
    /// The pairs of inner nodes from the roots down to the current pair of leaves.
    path: Vec<NodeSweep>,
    leaves: Option<Blocks>,
    sweep: PlaneSweep,
}

pub fn start(inputs: &mut Inputs) -> Box<dyn Filter> {
    let probe_index = inputs.open_index(Side::Probe);
    let has_room = probe_index.is_none() || inputs.env.budget.limit() >= MEMORY_FOR_TWO_INDEXES;
    let build_index = if has_room { inputs.open_index(Side::Build) } else { None };
    let mut indexes = Both::new(build_index, probe_index);
    let allowance = inputs.env.budget.percent(LOAD_SHARE);
    let mut windows = Both::new(BBox::EVERYWHERE, BBox::EVERYWHERE);
    let mut spools = Both::from_fn(|side| {
        if windows[side].is_empty() {
            inputs.skip_unless_needed(side);
        }
        let spool = indexes[side].is_none().then(|| inputs.spool(side, allowance))?;
        windows[side.other()] = spool.all.summary().extent;
        Some(spool)
    });
    let env = &*inputs.env;
    let divided = [Side::Probe, Side::Build].into_iter().find(|&side| spools[side].is_some());
    let trees = Both::from_fn(|side| match spools[side].take() {
        Some(spool) => {
            let (tape, sample) = spool.into_share(divided != Some(side));
            Tree::Bulk(BulkTree::load(env, tape, &sample, &windows[side]))
        }
        None => Tree::Index(indexes[side].take().expect("a side is spooled or indexed")),
    });
    let roots = Both::from_fn(|side| vec![trees[side].root()]);
    let (shared, path) = match &trees[Side::Probe] {
        Tree::Index(index) if divided.is_none() && env.parallel.is_some() => {
            let own =
                subtrees::descend(env, index, vec![index.root()], &BBox::EVERYWHERE, SUBTREES);
            (subtrees::agreed(env, own), Vec::new())
        }
        _ => (Vec::new(), vec![NodeSweep::new(env, roots)]),
    };
    let (shared, sweep) = (WorkQueue::new(shared), PlaneSweep::new(env));
    env.count_partition();
    Box::new(Traversal { trees, shared, path, leaves: None, sweep })
}

impl Traversal {
    fn next_nodes(&mut self, env: &Env) -> Option<Both<Child>> {
        while let Some(nodes) = self.path.last_mut() {
            if let Some(pair) = nodes.next() {
                return Some(pair);
            }
            self.path.pop();
        }
        Some(Both::new(self.trees[Side::Build].root(), self.shared.claim(env)?))
    }

    fn visit(&mut self, env: &Env, nodes: Both<Child>) {
        let window = nodes[Side::Build].bbox.intersection(&nodes[Side::Probe].bbox);
        let build = self.trees[Side::Build].read(env, &nodes[Side::Build], &window);
        if build.is_empty() {
            return;
        }
        let children =
            match (build, self.trees[Side::Probe].read(env, &nodes[Side::Probe], &window)) {
                (View::Inner(build), View::Inner(probe)) => Both::new(build, probe),
                (View::Leaf(rows, selected), View::Inner(probe)) => {
                    Both::new(vec![nodes[Side::Build]], reached(probe, &rows, &selected))
                }
                (View::Inner(build), View::Leaf(rows, selected)) => {
                    Both::new(reached(build, &rows, &selected), vec![nodes[Side::Probe]])
                }
                (View::Leaf(build, build_entries), View::Leaf(probe, probe_entries)) => {
                    let rows = self.leaves.insert(Both::new(build, probe));
                    let selected = Both::new(&build_entries[..], &probe_entries);
                    return self.sweep.load_blocks(env, rows, selected);
                }
            };
        self.path.push(NodeSweep::new(env, children));
    }
}

/// The children that some entry of a leaf meets.
fn reached(mut children: Vec<Child>, rows: &Block, selected: &[u32]) -> Vec<Child> {
    let boxes: Vec<BBox> = selected.iter().map(|&at| rows.entries()[at as usize].bbox).collect();
    children.retain(|child| boxes.iter().any(|bbox| bbox.meets(&child.bbox)));
    children
}

impl Filter for Traversal {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        loop {
            if let Some(rows) = &self.leaves
                && let Some(batch) = batch_of(rows, |pairs| self.sweep.resume(inputs, rows, pairs))
            {
                return Some(batch);
            }
            self.leaves = None;
            inputs.env.interrupts.check();
            let nodes = self.next_nodes(&inputs.env)?;
            self.visit(&inputs.env, nodes);
        }
    }
}
