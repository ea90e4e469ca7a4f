//! `rtree`: the synchronized traversal of Brinkhoff, Kriegel and Seeger.
//!
//! Two nodes are joined by restricting each to the space that they share and sweeping what is left.
//! Where one tree ends first, its leaf stays while the other descends. A side with no index is
//! bulk-loaded first, which makes this the build and match of Mamoulis and Papadias.
//!
//! In a team, each member loads only its own share of one side. With two indexes, the team deals
//! out the subtrees of one.

mod bulk;
mod node_sweep;

use std::rc::Rc;

use self::bulk::BulkTree;
use self::node_sweep::NodeSweep;
use super::parts::partition::WorkQueue;
use super::parts::plane_sweep::PlaneSweep;
use super::parts::{batch_of, subtrees};
use super::{Algorithm, Batch, Filter};
use crate::bbox::BBox;
use crate::env::Env;
use crate::index::table::{Child, Node};
use crate::join::{Inputs, OpenIndex, push_keys};
use crate::side::{Both, Side};
use crate::storage::{Block, BlockBuilder};

/// The share of memory for each side that is bulk-loaded, in percent.
const LOAD_SHARE: usize = 30;

/// Less does not hold a path of full nodes in each.
pub const MEMORY_FOR_TWO_INDEXES: usize = 128 << 10;

/// How many subtrees a team would like to deal out.
const SUBTREES: usize = 64;

enum Tree {
    Index(OpenIndex),
    Bulk(BulkTree),
}

/// What a node has within a window.
enum View {
    Inner(Vec<Child>),
    /// Some entries of a block.
    Leaf(Rc<Block>, Vec<u32>),
}

impl View {
    fn whole(block: Rc<Block>) -> Self {
        let members = (0..block.entries().len() as u32).collect();
        Self::Leaf(block, members)
    }

    fn is_empty(&self) -> bool {
        match self {
            Self::Inner(children) => children.is_empty(),
            Self::Leaf(_, members) => members.is_empty(),
        }
    }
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
    /// Subtrees of the probe side that a team deals out.
    dealt: WorkQueue<Child>,
    /// The pairs of inner nodes from the roots down to the current pair of leaves.
    path: Vec<NodeSweep>,
    leaves: Option<Both<Rc<Block>>>,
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
    let (dealt, path) = match &trees[Side::Probe] {
        Tree::Index(index) if divided.is_none() && env.team.is_some() => {
            let own =
                subtrees::descend(env, index, vec![index.root()], &BBox::EVERYWHERE, SUBTREES);
            (subtrees::agreed(env, own), Vec::new())
        }
        _ => (Vec::new(), vec![NodeSweep::new(env, roots)]),
    };
    let (dealt, sweep) = (WorkQueue::new(dealt), PlaneSweep::new(env));
    env.count_partition();
    Box::new(Traversal { trees, dealt, path, leaves: None, sweep })
}

impl Traversal {
    fn next_nodes(&mut self, env: &Env) -> Option<Both<Child>> {
        while let Some(nodes) = self.path.last_mut() {
            if let Some(pair) = nodes.next() {
                return Some(pair);
            }
            self.path.pop();
        }
        Some(Both::new(self.trees[Side::Build].root(), self.dealt.claim(env)?))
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
                (View::Leaf(rows, members), View::Inner(probe)) => {
                    Both::new(vec![nodes[Side::Build]], reached(probe, &rows, &members))
                }
                (View::Inner(build), View::Leaf(rows, members)) => {
                    Both::new(reached(build, &rows, &members), vec![nodes[Side::Probe]])
                }
                (View::Leaf(build, build_members), View::Leaf(probe, probe_members)) => {
                    let rows = self.leaves.insert(Both::new(build, probe));
                    return self.sweep.load_blocks(
                        env,
                        rows,
                        Both::new(&build_members, &probe_members),
                    );
                }
            };
        self.path.push(NodeSweep::new(env, children));
    }
}

/// The children that some entry of a leaf meets.
fn reached(mut children: Vec<Child>, rows: &Block, members: &[u32]) -> Vec<Child> {
    let boxes: Vec<BBox> = members.iter().map(|&at| rows.entries()[at as usize].bbox).collect();
    children.retain(|child| boxes.iter().any(|bbox| bbox.meets(&child.bbox)));
    children
}

impl Filter for Traversal {
    fn algorithm(&self) -> Algorithm {
        Algorithm::Rtree
    }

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
