//! What the processes of a parallel join read, when they run our join together.
//!
//! In stock's parallel loop, each process has some of the outer rows and may search the whole inner
//! table. Ours divides the inner table among them too, and so needs a partial scan of it.

use pgrx::pg_sys::NodeTag;

use super::adaptive::NodeParts;
use crate::pg::plan::{Path, Planner};
use crate::pg::wiring::InputOrigin;
use crate::planner::recognize::early;

/// Without shared inputs, each process joins its own outer rows with the whole inner side.
pub fn add_if_parallel(node: &mut NodeParts<'_>) {
    let workers = node.stock.path.parallel_workers;
    if workers > 0 && !node.spec.stock.keeps_order {
        add(node, (InputOrigin::StockOuter, true), workers);
    }
}

/// `outer` is the first input, and whether that is partial. The arms of an OR cannot be run together.
pub fn add(node: &mut NodeParts<'_>, outer: (InputOrigin, bool), workers: i32) -> Option<()> {
    node.spec.alternatives.iter().all(|arms| arms.len() == 1).then_some(())?;
    let is_merged = node.stock.path.pathtype == NodeTag::T_MergeJoin;
    node.spec.shared_inputs = vec![outer];
    for at in 1..node.inputs.len() {
        let (origin, whole) = (node.contents.wiring.inputs[at], node.inputs[at]);
        let input = match (origin, partial_like(node.planner, whole, workers)) {
            // Where no workers were added after all, the leader gets all the rows from a partial scan.
            (InputOrigin::Child(child), Some(partial)) if node.contents.wiring.adds_workers => {
                node.contents.children[child] = partial;
                (origin, true)
            }
            // The sort beneath a merge join may have more columns than another scan would.
            (_, Some(partial)) if whole.can_be_planned_twice() && !is_merged => {
                (node.adopt(partial), true)
            }
            // An added worker cannot borrow an input from stock's join.
            (InputOrigin::StockInner(_), _) if node.contents.wiring.adds_workers => {
                (whole.can_be_planned_twice().then(|| node.adopt(whole))?, false)
            }
            _ => (origin, false),
        };
        node.spec.shared_inputs.push(input);
    }
    node.contents.is_parallel_aware = true;
    Some(())
}

/// A partial path for the rows of `model`.
pub fn partial_like<'p>(planner: Planner<'p>, model: Path<'p>, workers: i32) -> Option<Path<'p>> {
    let rel = model.rel();
    // The planner finds a table too small for workers by its heap, but the work may be in its shapes.
    let may_scan = model.innermost().pathtype == NodeTag::T_SeqScan
        && rel.is_plain_table(planner)
        && rel.consider_parallel
        && rel.rel_parallel_workers != 0
        && !rel.is_lateral();
    let own_scan = may_scan.then(|| rel.seq_scan(planner, workers));
    early::first_like(planner, own_scan.into_iter().chain(rel.partial_paths()), model)
}
