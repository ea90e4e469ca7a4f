//! Merging consecutive inner joins of ours into one multiway node.
//!
//! The joins are first recognised in pairs, so whatever keeps us from a join keeps us from merging it.

use engine::Side;
use engine::algorithms::Algorithm;
use engine::join::JoinKind;

use super::adaptive::NodeParts;
use super::node::FORCED_PATHS;
use super::sizes;
use crate::pg::expr::Expr;
use crate::pg::guc;
use crate::pg::plan::{Path, Planner, Rel};
use crate::pg::wiring::{InputOrigin, Wiring};
use crate::planner::recognize::early::Searches;
use crate::planner::recognize::graph::Graph;
use crate::planner::recognize::merge::Merged;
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

pub fn bytes_of(rel: Rel<'_>) -> f64 {
    rel.rows * sizes::record_bytes(rel)
}

/// One node for two of stock's loops, of which `lower` is the outer side of `upper`. It streams the
/// outer side of the lower one, and holds both inner tables.
pub fn of_loops<'p>(upper: &NodeParts<'p>, lower: &NodeParts<'p>) -> Option<NodeParts<'p>> {
    let (planner, paths) = (upper.planner, [lower.inputs[0], lower.inputs[1], upper.inputs[1]]);
    let rels @ [streamed, held @ ..] = paths.map(Path::rel);
    // The node reads its tables and orders its conditions in its own way, so none may be able to fail.
    let is_plain = |node: &NodeParts<'p>| {
        let StockSpec { is_harmless, can_go_back, .. } = node.spec.stock;
        // Every spatial clause of the graph prunes.
        let mut spatial = node.stock.clauses(planner);
        spatial.retain(|it| SpatialClause::recognize(it.expr()).is_some());
        let is_pruned_alike = Searches::of_scan(node.stock.inner).go_only_by(planner, &spatial);
        let is_on_boxes = |it: &[JoinSpec<'p>]| matches!(it, [only] if only.algorithm == Algorithm::Probe && Merged::can_take(only) && only.semi_join.is_none());
        let has_pseudoconstants = node.stock.path.join_clauses().iter().any(|it| it.pseudoconstant);
        is_harmless
            && can_go_back
            && is_pruned_alike
            && !has_pseudoconstants
            && node.spec.alternatives.iter().all(|it| is_on_boxes(it))
    };
    // With half of the memory to spare, they still fit if the estimates are somewhat low.
    let may_hold = held.into_iter().map(bytes_of).sum::<f64>() < guc::memory_limit() as f64 / 2.0
        && held.iter().all(|it| it.rows <= MOST_HELD_PER_ROW * streamed.rows);
    if settings::named().is_some()
        || upper.stock.may_stop
        || !(may_hold && is_plain(upper) && is_plain(lower))
        || !only_passes_on(lower.stock.path, &paths[..2])
    {
        return None;
    }
    let mut merged = Merged::default();
    merged.tables = rels.into();
    merged.add(planner, &lower.spec.alternatives[0][0], &rels[..2])?;
    merged.add(planner, &upper.spec.alternatives[0][0], &[upper.inputs[0].rel(), rels[2]])?;
    let graph = Graph::of(planner, &merged, streamed)?;

    let known = StockSpec {
        reads_inner_first: false,
        is_pruned_alike: true,
        keeps_order: upper.spec.stock.keeps_order,
        ..lower.spec.stock
    };
    let mut node = NodeParts::holding(planner, upper.stock, lower.spec.opening, known);
    (node.contents.wiring, node.inputs) =
        (Wiring::new(vec![InputOrigin::StockOuter], 2), vec![paths[0]]);
    for table in &graph.tables[1..] {
        let level = usize::from(*table == held[1]);
        let is_own = [lower, upper][level].stock.is_parameterized();
        let origin =
            if is_own { node.adopt(paths[1 + level]) } else { InputOrigin::StockInner(level) };
        node.contents.wiring.inputs.push(origin);
        node.inputs.push(paths[1 + level]);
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
