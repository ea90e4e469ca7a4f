//! Offering our paths for a join.

use engine::algorithms::Algorithm;
use engine::{Both, Side};

use super::cost::Way;
use super::declined::{self, Reason};
use super::early::Inputs;
use super::estimate::Estimates;
use super::join::{self, SpatialJoin};
use super::node::{self, Draft};
use super::stock::StockJoin;
use super::workload::Workload;
use super::{algorithms, rivals};
use crate::pg::guc::PlannerSettings;
use crate::pg::plan::{Cost, JoinSite, Path, Planner, Rel};
use crate::settings;
use crate::spec::{JoinSpec, MethodSpec};

/// Takes the join in the cheapest way. With a rival, only the ways that keep up with it count.
pub fn offer<'p>(
    site: &JoinSite<'p>,
    estimates: &Estimates,
    rival: Option<&StockJoin<'p>>,
) -> Option<()> {
    let Some(inputs) = Inputs::of(site, rival) else {
        site.clauses.iter().for_each(|it| declined::note(site.planner, it.expr(), Reason::Guarded));
        return None;
    };
    let whole = join::spatial_joins(site, &inputs);
    let parts = if whole.is_empty() { join::joins_by_arm(site, &inputs)? } else { vec![whole] };
    let best = parts.iter().map(|joins| best_drafts(joins, estimates, rival));
    let (plain, partial): (Vec<_>, Vec<_>) = best.collect::<Option<_>>()?;
    node::take(site, plain, partial.into_iter().collect());
    Some(())
}

/// A plain draft and perhaps a partial one, from among the ways to see one join.
fn best_drafts<'p>(
    joins: &'p [SpatialJoin<'p>],
    estimates: &Estimates,
    rival: Option<&StockJoin<'p>>,
) -> Option<(Draft<'p>, Option<Draft<'p>>)> {
    let workloads: Vec<_> = joins.iter().map(|join| Workload::of(join, estimates)).collect();
    let is_admitted = |way: &Way<'p>| rival.is_none_or(|rival| rivals::admits(rival, way));
    let plain = by_cost(workloads.iter().flat_map(plain_ways));
    let partial =
        by_cost(workloads.iter().flat_map(partial_ways)).into_iter().find(|it| is_admitted(&it.0));
    // A relation needs a plain path even where only workers let us keep up.
    let plain = plain
        .iter()
        .find(|it| is_admitted(&it.0))
        .or(plain.first().filter(|_| partial.is_some()))?;
    Some((draft(&plain.0, plain.1, rival), partial.map(|(way, cost)| draft(&way, cost, rival))))
}

fn by_cost<'p>(ways: impl Iterator<Item = Way<'p>>) -> Vec<(Way<'p>, Cost)> {
    let mut priced: Vec<_> = ways.map(|way| (way, way.cost())).collect();
    // The named algorithm may apply to only one of a join's clauses, which then drives it.
    let is_named = |way: &Way<'_>| Some(way.algorithm) == settings::named();
    if priced.iter().any(|it| is_named(&it.0)) {
        priced.retain(|it| is_named(&it.0));
    }
    // Candidates are underestimated far more often than rows.
    let rank = |(way, cost): &(Way<'_>, Cost)| {
        let Both([build, probe]) = way.workload.rows;
        // The planner prices a foreign row at a small part of what its transfer takes.
        let spares_transfer = way.semi_join().is_some() && build <= probe;
        cost.total * if way.is_bound_to_index() { 2.0 } else { 1.0 }
            / if spares_transfer { 4.0 } else { 1.0 }
    };
    priced.sort_by(|a, b| rank(a).total_cmp(&rank(b)));
    priced
}

fn draft<'p>(way: &Way<'p>, cost: Cost, rival: Option<&StockJoin<'p>>) -> Draft<'p> {
    let (join, mut inputs) = (way.workload.join, way.inputs);
    let semi_join = way.semi_join().map(|it| it.apply(join, &mut inputs[Side::Probe]));
    let spec = JoinSpec {
        algorithm: way.algorithm,
        kind: join.kind,
        is_build_partial: way.is_build_partial(),
        peeks_at_probe: rival.and_then(|it| rivals::outer_side(it, way)) == Some(Side::Probe)
            && way.can_peek_at_probe(),
        indexes: way.indexes.map(|index| Some(index?.indexoid.to_u32())),
        index_costs: way.index_costs(),
        semi_join,
        method: MethodSpec::Pairs(join.pairs.clone()),
    };
    let filters = join.filters.iter().map(|filter| filter.expr()).collect();
    let (computed, further_inputs) = Default::default();
    Draft { spec, computed, filters, inputs, further_inputs, workers: way.workers, cost }
}

fn plain_ways<'p>(workload: &Workload<'p>) -> Vec<Way<'p>> {
    match workload.join.rels.map(|rel| rel.cheapest_path(|_| true)) {
        Both([Some(build), Some(probe)]) => ways(workload, Both::new(build, probe)),
        _ => Vec::new(),
    }
}

/// The probe side is always partial. A build side that is not is read by one process for all.
fn partial_ways<'p>(workload: &Workload<'p>) -> Vec<Way<'p>> {
    let (join, workers) = (workload.join, workload.workers_worth_having());
    let partial = |side| partial_path(join.planner, join.rels[side], workers);
    let Some(probe) = partial(Side::Probe).filter(|_| join.joined.consider_parallel) else {
        return Vec::new();
    };
    let whole = join.rels[Side::Build].cheapest_path(|path| path.parallel_safe);
    let builds = partial(Side::Build).into_iter().chain(whole);
    builds.flat_map(|build| ways(workload, Both::new(build, probe))).collect()
}

pub fn partial_path<'p>(planner: Planner<'p>, rel: Rel<'p>, workers: i32) -> Option<Path<'p>> {
    // The planner finds a table too small for workers by its heap, but the work is in its shapes.
    let workers = workers.min(PlannerSettings::current().max_workers);
    let may_share = rel.consider_parallel
        && rel.rel_parallel_workers < 0
        && rel.is_plain_table(planner)
        && !rel.is_lateral();
    let own_scan = || (may_share && workers > 0).then(|| rel.seq_scan(planner, workers));
    rel.partial_paths().first().copied().or_else(own_scan)
}

fn ways<'p>(workload: &Workload<'p>, inputs: Both<Path<'p>>) -> Vec<Way<'p>> {
    let (join, workers) =
        (workload.join, inputs.0[0].parallel_workers.max(inputs.0[1].parallel_workers));
    let ways_by = |algorithm| {
        algorithms::index_choices(algorithm, workload.indexes).into_iter().map(move |indexes| {
            // An indexed side borrows the filter of a sequential scan, which all processes must share.
            let scan = |side: Side| join.rels[side].seq_scan(join.planner, workers);
            let inputs = Both::from_fn(|side| indexes[side].map_or(inputs[side], |_| scan(side)));
            Way { workload: *workload, algorithm, inputs, indexes, workers }
        })
    };
    let applies = |&it: &Algorithm| algorithms::applies(it, join) && ways_by(it).len() > 0;
    let applicable: Vec<_> = Algorithm::ALL.into_iter().filter(applies).collect();
    let permitted = settings::permitted(&applicable).into_iter();
    permitted.filter(|&it| algorithms::is_offered(it)).flat_map(ways_by).collect()
}
