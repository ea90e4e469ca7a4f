//! Offering our paths for a join.

use engine::filter::Algorithm;
use engine::side::{Both, Side};

use super::cost::{Cost, Workload};
use super::declined::{self, Reason};
use super::indexes::Index;
use super::join::SpatialJoin;
use super::{indexes, plan, remote, rivals, slivers};
use crate::pg::guc::PlannerSettings;
use crate::pg::plan::{Path, Planner, Rel};
use crate::settings;
use crate::spec::JoinSpec;

/// One way to run a join.
pub struct Offer<'a> {
    pub join: &'a SpatialJoin,
    pub spec: JoinSpec,
    pub inputs: Both<Path>,
    /// 0 unless the path is partial.
    pub workers: i32,
    pub cost: Cost,
}

impl Offer<'_> {
    fn into_draft(self) -> plan::Draft {
        let Self { join, spec, inputs, workers, cost } = self;
        let filters = join.filters.iter().map(|filter| filter.expr()).collect();
        plan::Draft {
            joined: join.joined,
            spec,
            exprs: join.exprs(),
            filters,
            inputs,
            workers,
            cost,
        }
    }
}

/// Adds the cheapest plain and the cheapest partial path among the ways to see one join.
pub fn offer(joins: &[SpatialJoin]) {
    let workloads: Vec<Workload<'_>> = joins.iter().map(Workload::of).collect();
    let cheapest = |offers: Vec<Offer<'_>>| {
        // The named algorithm may apply to only one of a join's clauses, which then drives it.
        let is_unnamed = |offer: &Offer<'_>| Some(offer.spec.algorithm) != settings::named();
        let best = offers.into_iter().min_by(|a, b| {
            is_unnamed(a).cmp(&is_unnamed(b)).then(a.cost.total.total_cmp(&b.cost.total))
        })?;
        Some((best.cost, plan::path(&best.into_draft())))
    };
    let Some((cost, plain)) = cheapest(workloads.iter().flat_map(plain_offers).collect()) else {
        return;
    };
    let joined = joins[0].joined;
    if settings::is_forced() {
        joined.retain_paths(plan::is_ours);
    } else if joins.iter().any(remote::is_pushed_down) {
        joins
            .iter()
            .for_each(|join| declined::note(join.planner, join.driver.expr(), Reason::Remote));
        return;
    } else if rivals::yield_to_stock(&workloads, cost) {
        return;
    }
    joined.add_path(plain, false);
    if let Some((_, partial)) = cheapest(workloads.iter().flat_map(partial_offers).collect()) {
        joined.add_path(partial, true);
    }
}

fn plain_offers<'a>(workload: &Workload<'a>) -> Vec<Offer<'a>> {
    match workload.join.rels.map(|rel| rel.cheapest_path(|_| true)) {
        Both([Some(build), Some(probe)]) => offers(workload, Both::new(build, probe), 0, false),
        _ => Vec::new(),
    }
}

/// The probe side is always partial. A build side that is not is read by one member for all.
fn partial_offers<'a>(workload: &Workload<'a>) -> Vec<Offer<'a>> {
    let join = workload.join;
    if !join.joined.consider_parallel {
        return Vec::new();
    }
    let partial =
        |side| partial_path(join.planner, join.rels[side], workload.workers_worth_having());
    let Some(probe) = partial(Side::Probe) else { return Vec::new() };
    let shared = partial(Side::Build).map(|build| (build, true));
    let whole =
        join.rels[Side::Build].cheapest_path(|path| path.parallel_safe).map(|build| (build, false));
    let offers = |(build, is_partial): (Path, bool)| {
        let workers =
            probe.parallel_workers.max(if is_partial { build.parallel_workers } else { 0 });
        offers(workload, Both::new(build, probe), workers, is_partial)
    };
    shared.into_iter().chain(whole).flat_map(offers).collect()
}

pub fn partial_path(planner: Planner, rel: Rel, workers: i32) -> Option<Path> {
    // The planner finds a table too small for workers by its heap, but the work is in its shapes.
    let workers = workers.min(PlannerSettings::current().max_workers);
    let may_share = rel.consider_parallel
        && rel.rel_parallel_workers < 0
        && rel.is_plain_table(planner)
        && !rel.is_lateral();
    rel.partial_paths()
        .first()
        .copied()
        .or_else(|| (may_share && workers > 0).then(|| rel.seq_scan(planner, workers)))
}

fn offers<'a>(
    workload: &Workload<'a>,
    inputs: Both<Path>,
    workers: i32,
    is_build_partial: bool,
) -> Vec<Offer<'a>> {
    let join = workload.join;
    let offer = |algorithm, indexes: Both<Option<Index>>| {
        // An indexed side borrows the filter of a sequential scan, which a team must share.
        let scan = |side: Side| join.rels[side].seq_scan(join.planner, workers);
        let inputs = Both::from_fn(|side| indexes[side].map_or(inputs[side], |_| scan(side)));
        let spec = JoinSpec {
            algorithm,
            kind: join.kind,
            condition: join.spatial.condition,
            shapes: join.by_side(join.spatial.shapes),
            first: join.first,
            distance_side: join.distance_side,
            is_build_partial: is_build_partial || (workers > 0 && indexes[Side::Build].is_some()),
            indexes: indexes.map(|index| index.map(|index| index.indexoid.to_u32())),
        };
        Offer { cost: workload.cost(&spec, inputs, workers), join, spec, inputs, workers }
    };
    let choices = |algorithm| indexes::choices(algorithm, workload.indexes).into_iter();
    let mut applicable: Vec<Algorithm> = if join.spatial.condition.is_direction() {
        vec![Algorithm::Direction]
    } else {
        Algorithm::ON_BOXES.into_iter().filter(|&algorithm| choices(algorithm).len() > 0).collect()
    };
    applicable.extend(slivers::can_sweep(&join.spatial).then_some(Algorithm::Trapezoid));
    let offers = |algorithm| choices(algorithm).map(move |used| offer(algorithm, used));
    settings::permitted(&applicable).into_iter().flat_map(offers).collect()
}
