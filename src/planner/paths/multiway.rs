//! Merging consecutive inner joins of ours into one multiway node.
//!
//! The joins are first recognised in pairs, so whatever keeps us from a join keeps us from merging it.

use std::collections::VecDeque;

use engine::Side;
use engine::algorithms::Algorithm;
use engine::algorithms::multiway::MOST_TABLES;
use engine::join::JoinKind;

use super::adaptive::NodeParts;
use super::node::FORCED_PATHS;
use super::sizes;
use crate::pg::expr::Expr;
use crate::pg::guc;
use crate::pg::plan::{Path, Planner, Rel};
use crate::pg::wiring::InputOrigin;
use crate::planner::recognize::early::Searches;
use crate::planner::recognize::graph::Graph;
use crate::planner::recognize::merge::Merged;
use crate::planner::recognize::stock::StockPath;
use crate::settings;
use crate::shapes::SpatialClause;
use crate::spec::{JoinSpec, MethodSpec, NodeSpec, StockSpec};

/// A held table may have so many times the rows of the streamed one. A larger one is better searched
/// through its index, as a join of pairs can do.
const MOST_HELD_PER_ROW: f64 = 2.0;

pub fn spec(graph: Graph<'_>, inputs: Vec<InputOrigin>) -> JoinSpec<'_> {
    let method = MethodSpec::Multiway(graph.spec);
    JoinSpec::new(Algorithm::Multiway, JoinKind::Inner, (inputs, Side::Probe), method)
}

fn bytes_of(rel: Rel<'_>) -> f64 {
    rel.rows * sizes::record_bytes(rel)
}

/// A node for as many as possible of the loops that lead up to `top`, or else `top` itself.
pub fn merged_with_lower(top: NodeParts<'_>) -> NodeParts<'_> {
    let is_wanted = settings::named().is_none() && !top.stock.may_stop;
    // The lowest is first, and each is the outer side of the next.
    let mut loops = VecDeque::from([top]);
    while is_wanted
        && loops.len() + 1 < MOST_TABLES
        && let Some(stock) = StockPath::of(loops[0].stock.outer, false)
        && (stock.is_inner_join() && !stock.inner.rel().is_lateral())
        && (loops.len() > 1 || can_merge(&loops[0]))
        && let Some(lower) = NodeParts::for_join(loops[0].planner, stock)
        && can_merge(&lower)
        && only_passes_on(stock.path, &lower.inputs)
    {
        loops.push_front(lower);
    }
    let longest = (0..loops.len()).find_map(|at| of_loops(&loops.make_contiguous()[at..]));
    longest.or(loops.pop_back()).expect("the top is there")
}

/// The node reads its tables and orders its conditions in its own way, so none may be able to fail.
fn can_merge<'p>(node: &NodeParts<'p>) -> bool {
    let (StockSpec { is_harmless, can_go_back, .. }, stock) = (node.spec.stock, node.stock);
    let is_on_boxes = |join: &JoinSpec<'p>| {
        join.algorithm == Algorithm::Probe && Merged::can_take(join) && join.semi_join.is_none()
    };
    // Every spatial clause of the graph prunes.
    let mut spatial = stock.clauses(node.planner);
    spatial.retain(|it| SpatialClause::recognize(it.expr()).is_some());
    is_harmless
        && can_go_back
        && node.spec.alternatives.iter().all(|it| matches!(&it[..], [only] if is_on_boxes(only)))
        && !stock.path.join_clauses().iter().any(|it| it.pseudoconstant)
        && Searches::of_scan(stock.inner).go_only_by(node.planner, &spatial)
}

/// The node streams the outer side of the lowest loop, and holds all the inner tables.
fn of_loops<'p>(loops: &[NodeParts<'p>]) -> Option<NodeParts<'p>> {
    let [lowest, .., top] = loops else { return None };
    let (planner, streamed) = (top.planner, lowest.inputs[0].rel());
    let held: Vec<_> = loops.iter().map(|it| it.inputs[1].rel()).collect();
    // With half of the memory to spare, they still fit if the estimates are somewhat low.
    if held.iter().copied().map(bytes_of).sum::<f64>() >= guc::memory_limit() as f64 / 2.0
        || held.iter().any(|it| it.rows > MOST_HELD_PER_ROW * streamed.rows)
    {
        return None;
    }
    let mut merged = Merged::default();
    merged.tables = [&[streamed], &held[..]].concat();
    for (it, &inner) in loops.iter().zip(&held) {
        merged.add(planner, &it.spec.alternatives[0][0], &[it.inputs[0].rel(), inner])?;
    }
    let graph = Graph::of(planner, &merged, streamed)?;

    let known = StockSpec {
        reads_inner_first: false,
        is_pruned_alike: true,
        keeps_order: top.spec.stock.keeps_order,
        ..lowest.spec.stock
    };
    let mut node = NodeParts::holding(planner, top.stock, lowest.spec.opening, known);
    (node.contents.wiring.stock_joins, node.inputs) = (loops.len(), vec![lowest.inputs[0]]);
    for table in &graph.tables[1..] {
        let level = held.iter().position(|it| it == table)?;
        let (path, is_own) = (loops[level].inputs[1], loops[level].stock.is_parameterized());
        let origin = if is_own { node.adopt(path) } else { InputOrigin::StockInner(level) };
        node.contents.wiring.inputs.push(origin);
        node.inputs.push(path);
    }
    node.spec.alternatives = vec![vec![spec(graph, node.contents.wiring.inputs.clone())]];
    Some(node)
}

/// The graph of a forced join and of those beneath it, which streams the largest table.
pub fn of_forced<'p>(planner: Planner<'p>, path: Path<'p>) -> Option<Graph<'p>> {
    let mut merged = Merged::default();
    collect(planner, (path, inner_join(path)?), &mut merged)?;
    let largest = merged.tables.iter().copied().max_by_key(|&it| bytes_of(it) as u64)?;
    Graph::of(planner, &merged, largest).filter(|it| it.tables.len() > 2)
}

fn collect<'p>(
    planner: Planner<'p>,
    (path, join): (Path<'p>, JoinSpec<'p>),
    merged: &mut Merged<'p>,
) -> Option<()> {
    let rels: Vec<_> = path.children().into_iter().map(Path::rel).collect();
    for &rel in &rels {
        let lower = [rel.paths(), rel.partial_paths()]
            .concat()
            .into_iter()
            .find_map(|path| Some((path, inner_join(path)?)));
        match lower.filter(|&(path, _)| only_passes_on(path, &path.children())) {
            Some(lower) => collect(planner, lower, merged)?,
            None => merged.tables.push(rel),
        }
    }
    merged.add(planner, &join, &rels)
}

fn inner_join(path: Path<'_>) -> Option<JoinSpec<'_>> {
    let spec: NodeSpec<'_> = FORCED_PATHS.spec_of(path)?.unpack();
    spec.alternatives.into_iter().flatten().next().filter(Merged::can_take)
}

/// Whether a join computes no column for those above it.
fn only_passes_on<'p>(join: Path<'p>, inputs: &[Path<'p>]) -> bool {
    let columns: Vec<_> = inputs.iter().flat_map(|it| it.columns()).collect();
    let is_input = |column: Expr<'p>| columns.iter().any(|it| it.is_same_as(column));
    join.columns().into_iter().all(is_input)
}
