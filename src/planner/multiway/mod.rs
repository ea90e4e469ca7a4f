//! Merging consecutive inner joins of ours into one multiway node.
//!
//! The joins are first planned in pairs, so the planner spends nothing here on any other query, and
//! whatever keeps us from a join keeps us from merging it.

mod choice;
mod cost;
mod graph;
mod merge;

use engine::Both;
use engine::algorithms::Algorithm;
use engine::join::JoinKind;

use self::cost::Workload;
use self::graph::Graph;
use self::merge::Merged;
use super::estimate::Estimates;
use super::node::{self, Draft};
use super::paths;
use super::stock::StockJoin;
use crate::pg::plan::{JoinSite, Path};
use crate::settings;
use crate::spec::{JoinSpec, MethodSpec, MultiwaySpec};

/// Is called when a join has been taken as a pair.
pub fn offer<'p>(site: &JoinSite<'p>, estimates: &Estimates, rival: Option<&StockJoin<'p>>) {
    if settings::named() == Some(Algorithm::Multiway) {
        merge(site, estimates, true);
        // The paths that join the most tables at once stay, whichever order of joins they came from.
        let widest = site.joined.paths().into_iter().map(|it| it.children().len()).max();
        if let Some(widest) = widest.filter(|&it| it > 2) {
            site.joined.retain_paths(|path| path.children().len() == widest);
        }
    } else if settings::named().is_none() && rival.is_some_and(|it| it.demand.least_share >= 1.0) {
        merge(site, estimates, false);
    }
}

fn merge<'p>(site: &JoinSite<'p>, estimates: &Estimates, is_named: bool) -> Option<()> {
    let mut pairs = site.joined.paths().into_iter().filter(|path| path.children().len() == 2);
    let (pairwise, merged) =
        pairs.find_map(|path| Some((path, Merged::of(site.planner, path)?)))?;
    if !is_named && !choice::may_merge(site.planner, &merged) {
        return None;
    }
    let starters = if is_named { &merged.tables } else { &merged.joins[0].1 };
    let graph = Graph::of(site.planner, &merged, starters)?;
    let workload = Workload::of(site, &graph, estimates);
    let draft = |inputs: Vec<Path<'p>>| draft(site, &graph, &workload, inputs);
    let plain =
        draft(graph.tables.iter().map(|rel| rel.cheapest_path(|_| true)).collect::<Option<_>>()?);
    let workers = site.joined.partial_paths().first().map(|it| it.parallel_workers);
    let partial = workers.and_then(|workers| partial_inputs(site, &graph, workers)).map(draft);
    if !is_named {
        let wins = plain.cost.total <= choice::WORTHWHILE * pairwise.total_cost
            && partial.is_some() == workers.is_some();
        if !wins || !choice::is_safe(site.planner, &merged, &graph, &workload) {
            return None;
        }
        site.joined.retain_paths(|_| false);
    }
    node::take(site, vec![plain], partial.map(|it| vec![it]));
    Some(())
}

/// The streamed table is partial. Any other that is not is read by one process for all.
fn partial_inputs<'p>(
    site: &JoinSite<'p>,
    graph: &Graph<'p>,
    workers: i32,
) -> Option<Vec<Path<'p>>> {
    let inputs = graph.tables.iter().enumerate().map(|(table, &rel)| {
        let whole = || rel.cheapest_path(|path| path.parallel_safe).filter(|_| table > 0);
        paths::partial_path(site.planner, rel, workers).or_else(whole)
    });
    inputs.collect()
}

fn draft<'p>(
    site: &JoinSite<'p>,
    graph: &Graph<'p>,
    workload: &Workload<'_, 'p>,
    inputs: Vec<Path<'p>>,
) -> Draft<'p> {
    let workers = inputs.iter().map(|it| it.parallel_workers).max().unwrap_or(0);
    let is_partial: Vec<_> = inputs.iter().map(|it| it.parallel_workers > 0).collect();
    let spec = JoinSpec {
        algorithm: Algorithm::Multiway,
        kind: JoinKind::Inner,
        is_build_partial: !is_partial.contains(&false),
        peeks_at_probe: workers == 0,
        indexes: Both::default(),
        index_costs: None,
        semi_join: None,
        method: MethodSpec::Multiway(MultiwaySpec { is_partial, ..graph.spec.clone() }),
    };
    Draft {
        spec,
        computed: Vec::new(),
        filters: Vec::new(),
        cost: workload.cost(site, &inputs, workers),
        inputs: Both::new(inputs[1], inputs[0]),
        further_inputs: inputs[2..].to_vec(),
        workers,
    }
}
