//! Nearest-neighbour joins.
//!
//! A lateral subquery with a LIMIT is never pulled up, so the planner sees only a relation that
//! needs parameters. When that has been planned, `lateral` takes it apart and plans its FROM clause
//! a second time, without them. When it is then joined to the rows that it refers to, we offer a
//! path on that second plan in place of the nested loop.

mod cost;
mod lateral;

use engine::algorithms::Algorithm;
use engine::join::JoinKind;
use engine::{Both, Side};
use pgrx::pg_sys::JoinType;

use self::cost::Workload;
pub use self::lateral::Lateral;
use super::declined::{self, Reason};
use super::join::in_stock_order;
use super::node::{Draft, JOIN_PATHS};
use super::paths::partial_path;
use crate::pg::packed::Packed;
use crate::pg::plan::{Clause, JoinSite, Path, Planner, Rel};
use crate::settings;
use crate::spec::{JoinSpec, MethodSpec, NearestSpec};

/// Is called for each base relation, before the search for a join order.
pub fn note<'p>(planner: Planner<'p>, rel: Rel<'p>) -> Option<Lateral<'p>> {
    Lateral::recognize(planner, rel).inspect(|it| Workload::of(planner, it).correct_stock_paths())
}

pub fn offer<'p>(site: &JoinSite<'p>, lateral: &'p Lateral<'p>) -> Option<()> {
    let JoinSite { planner, joined, left: outer, right: inner, .. } = *site;
    let kind = match site.join_type {
        JoinType::JOIN_INNER => JoinKind::Inner,
        JoinType::JOIN_LEFT => JoinKind::Outer(Side::Probe),
        _ => return None,
    };
    if joined.is_lateral() || inner.is_dummy() || site.clauses.iter().any(|it| it.pseudoconstant) {
        return None;
    }

    // Conditions from outside the subquery apply after its limit.
    let (filters, on): (Vec<_>, Vec<_>) = in_stock_order(planner, &site.clauses)
        .into_iter()
        .partition(|clause| kind != JoinKind::Inner && clause.is_pushed_down_to(joined));
    let conditions = in_stock_order(planner, &inner.restrictions()).into_iter().chain(on);
    let spec =
        NearestSpec { after: conditions.map(Clause::expr).collect(), ..lateral.spec.clone() };
    let filters: Vec<_> = filters.into_iter().map(Clause::expr).collect();
    let workload = Workload::of(planner, lateral);
    let draft = |inputs: Both<Path<'p>>| Draft {
        joined,
        spec: JoinSpec {
            algorithm: Algorithm::Nearest,
            kind,
            is_build_partial: inputs[Side::Build].parallel_workers > 0,
            indexes: Both::default(),
            method: MethodSpec::Nearest(spec.clone()),
        },
        computed: lateral.columns.clone(),
        filters: filters.clone(),
        inputs,
        workers: inputs[Side::Probe].parallel_workers,
        cost: workload.cost(joined, inputs, inputs[Side::Probe].parallel_workers),
    };

    let plain =
        draft(Both::new(lateral.table.cheapest_path(|_| true)?, outer.cheapest_path(|_| true)?));
    if settings::is_forced() {
        joined.retain_paths(|path| JOIN_PATHS.includes(path));
    }
    plain.add_path();
    declined::note_nearest(planner, inner, Some(Reason::Cost));

    // The planner keeps a LIMIT from workers, which might break ties differently. But here one
    // process has all the neighbours of a row.
    let evaluated = [Packed::new(&spec).exprs, filters.clone(), joined.columns()].concat();
    if !outer.consider_parallel
        || !lateral.table.consider_parallel
        || !planner.is_parallel_safe(&evaluated)
    {
        return None;
    }
    let probe = partial_path(planner, outer, workload.workers_worth_having(outer))?;
    let shared = lateral.table.partial_paths().first().copied();
    let build = shared.or_else(|| lateral.table.cheapest_path(|path| path.parallel_safe))?;
    draft(Both::new(build, probe)).add_path();
    Some(())
}
