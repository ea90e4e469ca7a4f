//! Choosing between the probe side's index and its scan, once the build rows are known.
//!
//! The estimate follows a few of the nodes that the build rows reach from each level of the index
//! to the next, and lets them stand for the others. It is exact where few nodes are reached. Build
//! rows that do not fit have no tree to ask, so a sample of them each take one path to a leaf.

use std::rc::Rc;

use crate::algorithms::Inputs;
use crate::algorithms::parts::Resident;
use crate::geometry::BBox;
use crate::index::table::{Costs, Key, Node, TableIndex};
use crate::storage::{Env, Phase, Tape, sampled};
use crate::{Grow, Side, alloc};

/// As shares of the scan's cost: the limits for estimating one index level, and for a `Trial`.
const LEVEL_COST: f64 = 0.01;
const TRIAL_COST: f64 = 0.5;

/// Two rows whose addresses differ by less than this mostly share a heap page. The second then
/// costs only `NEAR_FETCH` of a fetch.
const NEAR_ADDRESSES: u64 = 128;
const NEAR_FETCH: f64 = 0.4;

#[derive(Clone, Copy, PartialEq)]
pub enum Choice {
    Scan,
    Descend,
    /// A descent is cheap only if the build rows retire soon, and the only way to find that out is
    /// to try.
    Trial(Costs),
}

/// All participants get the same answer. It takes a parallel phase if there is a choice.
pub fn choose(inputs: &Inputs, build: &Resident) -> Choice {
    let env = &*inputs.env;
    let Some((costs, index)) = priced_index(inputs).filter(|_| build.tree.slots() > 0) else {
        return Choice::Scan;
    };
    let mut is_cheaper = descent_cost(env, &*index, &costs, build) < costs.scan;
    if let Some(group) = &env.parallel {
        // The index may change between two participants' reads.
        is_cheaper = group.end_phase(Phase::IndexOrScan, &[is_cheaper.into()])[0] == [1];
    }
    let (rows, may_retire) = (build.tree.slots(), inputs.retires(Side::Build));
    if is_cheaper {
        Choice::Descend
    } else if may_retire && env.parallel.is_none() && is_within_trial(&costs, rows, rows) {
        Choice::Trial(costs)
    } else {
        Choice::Scan
    }
}

/// As `choose`, for build rows that have no tree. Each participant passes its own.
pub fn would_descend(inputs: &Inputs, build: &Tape) -> bool {
    let env = &*inputs.env;
    let Some((costs, index)) = priced_index(inputs) else { return false };
    let boxes = build.sample(env, |record| record.bbox());
    let paths = ((LEVEL_COST * costs.scan / costs.node) as usize).clamp(32, 256).min(boxes.len());
    let (rows_each, mut cost) = (build.summary().rows as f64 / paths.max(1) as f64, 0.0);
    for at in sampled(boxes.len(), paths) {
        if cost < costs.scan {
            cost += rows_each * search_cost(env, &*index, &costs, &boxes[at], at);
        }
    }
    if let Some(group) = &env.parallel {
        let shares = group.end_phase(Phase::IndexOrScan, &[(cost / costs.scan).to_bits()]);
        return shares.iter().map(|it| f64::from_bits(it[0])).sum::<f64>() < 1.0;
    }
    cost < costs.scan
}

/// A side whose rows without a match are wanted has to be scanned anyway.
fn priced_index(inputs: &Inputs) -> Option<(Costs, Rc<dyn TableIndex>)> {
    let source =
        inputs.sides[Side::Probe].source.as_ref().filter(|_| !inputs.preserves(Side::Probe));
    let index = source?.index()?;
    Some((index.costs()?, index))
}

/// Knuth's estimate for the leaves and keys in a window: each node on one path stands for its
/// siblings too. `turn` varies the path.
fn search_cost(
    env: &Env,
    index: &dyn TableIndex,
    costs: &Costs,
    window: &BBox,
    turn: usize,
) -> f64 {
    let (mut node, mut weight) = (index.root(), 1.0);
    loop {
        env.interrupts.check();
        match index.read(node, window) {
            Node::Leaf(keys) => return weight * (costs.node + fetches_for(&keys) * costs.fetch),
            Node::Inner(children) if children.is_empty() => return 0.0,
            Node::Inner(children) => {
                node = children[turn % children.len()].node;
                weight *= children.len() as f64;
            }
        }
    }
}

/// The keys of a leaf are fetched together, which is cheaper in a table that is in spatial order.
fn fetches_for<'a>(keys: impl IntoIterator<Item = &'a Key>) -> f64 {
    let mut addresses = Vec::from_iter(keys.into_iter().map(|key| key.address));
    addresses.sort_unstable();
    let runs = addresses.chunk_by(|a, b| b - a < NEAR_ADDRESSES);
    runs.map(|run| 1.0 + NEAR_FETCH * (run.len() - 1) as f64).sum()
}

pub fn is_within_trial(costs: &Costs, nodes: usize, fetches: usize) -> bool {
    nodes as f64 * costs.node + fetches as f64 * costs.fetch < TRIAL_COST * costs.scan
}

/// Stops counting once it has passed the cost of the scan.
fn descent_cost(env: &Env, index: &dyn TableIndex, costs: &Costs, build: &Resident) -> f64 {
    let width = ((LEVEL_COST * costs.scan / costs.node) as usize).clamp(8, 32);
    let is_reached = |bbox: &BBox| !build.tree.search(env, bbox, 1).is_empty();
    // Each node of `level` stands for `weight` nodes.
    let (mut level, mut weight, mut cost) = (vec![index.root()], 1.0, costs.node);
    while !level.is_empty() && cost < costs.scan {
        let (mut below, mut fetches) = (Vec::new(), 0.0);
        for node in level {
            env.interrupts.check();
            match index.read(node, &build.tree.extent()) {
                Node::Leaf(keys) => {
                    fetches += fetches_for(keys.iter().filter(|it| is_reached(&it.bbox)))
                }
                Node::Inner(children) => {
                    let reached = children.iter().filter(|child| is_reached(&child.bbox));
                    reached.for_each(|child| below.checked_push(child.node));
                }
            }
        }
        cost += weight * (below.len() as f64 * costs.node + fetches * costs.fetch);
        level = alloc::collect(sampled(below.len(), width).map(|at| below[at]));
        weight *= below.len() as f64 / level.len().max(1) as f64;
    }
    cost
}
