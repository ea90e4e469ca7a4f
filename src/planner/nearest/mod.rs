//! Nearest-neighbour joins.
//!
//! A lateral subquery with a LIMIT is never pulled up, so the planner sees only a relation that
//! needs parameters. `lateral` takes it apart and plans its FROM clause
//! a second time, without them. When it is then joined to the rows that it refers to, we offer a
//! path on that second plan in place of the nested loop.

mod cost;
mod lateral;
mod minimum;

use engine::algorithms::Algorithm;
use engine::join::JoinKind;
use engine::{Both, Side};
use pgrx::pg_sys::JoinType;

use self::cost::Workload;
pub use self::lateral::Lateral;
pub use self::minimum::{least_distance, minimum};
use super::declined::{self, Reason};
use super::early::{self, by_cost};
use super::node::{self, Draft};
use super::paths::partial_path;
use super::rivals::{self, Scenario};
use super::stock::StockJoin;
use super::times;
use crate::pg::guc::PlannerSettings;
use crate::pg::packed::Packed;
use crate::pg::plan::{Clause, Cost, JoinSite, Path, Planner};
use crate::spec::{JoinSpec, MethodSpec, NearestSpec};

/// Recognising a subquery plans it again, which a loop over a few rows does not repay.
pub fn recognize_if_slow<'p>(
    planner: Planner<'p>,
    stock: &StockJoin<'p>,
    outer_rows: f64,
) -> Option<Lateral<'p>> {
    let (subquery, scan) = (stock.inner.rel(), stock.inner.innermost());
    let stored = scan.rel().tuples.max(scan.rel().rows);
    let is_sequential = scan.index_clauses().is_empty() && !scan.is_ordered_by_distance();
    let search = if is_sequential {
        stored * times::REFINE
    } else {
        times::ordered_gist_scan(stored, false)
    };
    let is_slow =
        outer_rows * stock.demand.share * search > rivals::brief_for(planner, stock.outer.rel());
    (is_slow || declined::is_reporting())
        .then(|| Lateral::recognize(planner, subquery, Some(stock.inner)))?
}

pub fn offer<'p>(
    site: &JoinSite<'p>,
    lateral: &'p Lateral<'p>,
    rival: Option<&StockJoin<'p>>,
) -> Option<()> {
    let JoinSite { planner, joined, left: outer, right: inner, .. } = *site;
    let kind = match site.join_type {
        JoinType::JOIN_INNER => JoinKind::Inner,
        JoinType::JOIN_LEFT => JoinKind::Outer(Side::Probe),
        _ => return None,
    };
    if joined.is_lateral() || inner.is_dummy() {
        return None;
    }

    let is_subquery = lateral.spec.is_subquery;
    let outer = match rival {
        Some(stock)
            if stock.demand.may_stop && !early::is_harmless_join(planner, stock, &site.clauses) =>
        {
            return None;
        }
        Some(stock) => early::read_like(planner, outer, stock.side(outer)?)?,
        None => outer,
    };
    // Conditions from outside the subquery apply after its limit.
    let (filters, on): (Vec<_>, Vec<_>) = by_cost(planner, &site.clauses)
        .into_iter()
        .partition(|clause| kind != JoinKind::Inner && clause.is_pushed_down_to(joined));
    let conditions =
        by_cost(planner, &inner.restrictions()).into_iter().chain(on).filter(|_| is_subquery);
    let spec =
        NearestSpec { after: conditions.map(Clause::expr).collect(), ..lateral.spec.clone() };
    let filters: Vec<_> = filters.into_iter().map(Clause::expr).collect();
    let workload = Workload::of(planner, lateral);
    let draft = |inputs: Both<Path<'p>>| {
        let (workers, cost) = (inputs[Side::Probe].parallel_workers, workload.cost(inputs, 1.0));
        let per_row = joined.target().cost.per_tuple + PlannerSettings::current().cpu_tuple_cost;
        Draft {
            spec: JoinSpec {
                algorithm: Algorithm::Nearest,
                kind,
                is_build_partial: inputs[Side::Build].parallel_workers > 0,
                peeks_at_probe: false,
                indexes: Both::default(),
                index_costs: None,
                semi_join: None,
                method: MethodSpec::Nearest(spec.clone()),
            },
            computed: lateral.columns.clone(),
            filters: filters.clone(),
            inputs,
            further_inputs: Vec::new(),
            workers,
            cost: Cost {
                total: cost.total + joined.rows / times::processes(workers) * per_row,
                ..cost
            },
        }
    };
    let is_admitted = |inputs: &Both<Path<'p>>| {
        let Some(stock) = rival else { return true };
        let few_rows = outer.rows / rivals::error_in_rows(planner, outer);
        [(outer.rows, stock.demand.share), (few_rows, stock.demand.least_share)].into_iter().all(
            |(rows, share)| {
                let workers = inputs[Side::Probe].parallel_workers;
                let scenario = Scenario {
                    ours: workload.cost(*inputs, rows.max(1.0) / outer.rows),
                    theirs: Cost {
                        startup: 0.0,
                        total: rows.max(1.0) * workload.stock_search(stock.inner),
                    },
                    share,
                    chance: rows.min(1.0),
                    reads_outer_first: workers == 0,
                };
                scenario.keeps_up(planner, stock, outer, workers)
            },
        )
    };
    let partial_inputs = || {
        // The planner keeps a LIMIT from workers, which might break ties differently. But here one
        // process has all the neighbours of a row.
        let evaluated = [Packed::new(&spec).exprs, filters.clone(), joined.columns()].concat();
        if !outer.consider_parallel
            || !lateral.table.consider_parallel
            || !planner.is_parallel_safe(&evaluated)
        {
            return None;
        }
        let shared = lateral.table.partial_paths().first().copied();
        let build = shared.or_else(|| lateral.table.cheapest_path(|path| path.parallel_safe))?;
        Some(Both::new(build, partial_path(planner, outer, workload.workers_worth_having(outer))?))
    };

    if is_subquery {
        declined::note_nearest(planner, inner, Some(Reason::Cost));
    }
    let plain = Both::new(lateral.table.cheapest_path(|_| true)?, outer.cheapest_path(|_| true)?);
    let partial = partial_inputs().filter(is_admitted);
    if partial.is_none() && !is_admitted(&plain) {
        return None;
    }
    if !is_subquery {
        joined.set_rows(outer.rows);
    }
    node::take(site, vec![draft(plain)], partial.map(|inputs| vec![draft(inputs)]));
    Some(())
}
