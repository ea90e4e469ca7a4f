//! Nearest-neighbour joins.
//!
//! A lateral subquery with a LIMIT is never pulled up, so the planner sees only a relation that
//! needs parameters. When that has been planned, `lateral` takes it apart and plans its FROM clause
//! a second time, without them. When it is then joined to the rows that it refers to, we offer a
//! path on that second plan in place of the nested loop.

mod cost;
mod lateral;
mod measure;

use std::cell::RefCell;
use std::rc::{Rc, Weak};

use engine::filter::Algorithm;
use engine::join::JoinKind;
use engine::side::{Both, Side};
use pgrx::pg_sys::JoinType;

use super::declined::{self, Reason};
use super::join::{JoinSite, in_stock_order};
use super::paths::partial_path;
use super::plan::{self, Draft};
use crate::pg::context::Context;
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, Path, Planner, Rel};
use crate::settings;
use crate::spec::{JoinExprs, JoinSpec};
use cost::Workload;
use lateral::Lateral;
use measure::Measure;

thread_local! {
    /// Each is owned by the memory that its relation is in.
    static LATERALS: RefCell<Vec<Weak<Lateral>>> = const { RefCell::new(Vec::new()) };
}

/// To be called when a base relation has its paths.
pub fn note(planner: Planner, rel: Rel) {
    if let Some(lateral) = Lateral::recognize(planner, rel).map(Rc::new) {
        Workload::of(planner, &lateral).correct_stock_paths();
        LATERALS.with_borrow_mut(|all| {
            all.retain(|known| known.strong_count() > 0);
            all.push(Rc::downgrade(&lateral));
        });
        Context::current().adopt(lateral);
    }
}

pub fn offer(site: &JoinSite) -> Option<()> {
    let is_inner = |lateral: &Rc<Lateral>| lateral.rel == site.inner;
    let lateral =
        LATERALS.with_borrow(|all| all.iter().filter_map(Weak::upgrade).find(is_inner))?;
    let JoinSite { planner, joined, outer, inner, .. } = *site;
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
    let Measure { expr, args: [a, b], shapes } = lateral.measure;
    let gates = lateral.exprs.gates.iter().copied();
    let exprs = JoinExprs {
        clause: expr,
        keys: Both::with(lateral.first, a, b),
        distance: None,
        early: Vec::new(),
        before: Vec::new(),
        after: conditions.map(Clause::expr).collect(),
        guards: Both::new(Vec::new(), gates.filter(|gate| !gate.has_subplans()).collect()),
        nearest: Some(lateral.exprs.clone()),
    };
    let filters: Vec<_> = filters.into_iter().map(Clause::expr).collect();
    let workload = Workload::of(planner, &lateral);
    let draft = |build: Path, probe: Path, workers: i32| Draft {
        joined,
        spec: JoinSpec {
            algorithm: Algorithm::Nearest,
            kind,
            condition: lateral.measure.condition(),
            shapes: Both::with(lateral.first, shapes[0], shapes[1]),
            first: lateral.first,
            distance_side: Side::Probe,
            is_build_partial: lateral.table.partial_paths().contains(&build),
            indexes: Both::default(),
        },
        exprs: exprs.clone(),
        filters: filters.clone(),
        inputs: Both::new(build, probe),
        workers,
        cost: workload.cost(joined, Both::new(build, probe), workers),
    };

    let [build, probe] = [lateral.table, outer].map(|rel| rel.cheapest_path(|_| true));
    let plain = plan::path(&draft(build?, probe?, 0));
    // Workers that each ran the whole join might break ties differently.
    plain.update(|path| path.parallel_safe = false);
    if settings::is_forced() {
        joined.retain_paths(plan::is_ours);
    }
    joined.add_path(plain, false);
    declined::note_nearest(planner, inner, Some(Reason::Cost));

    // For the same reason the planner keeps a LIMIT from workers. But here one has all of a row.
    let evaluated = [exprs.to_list(), Expr::list(&filters), joined.target().exprs];
    let may_share = outer.consider_parallel
        && lateral.table.consider_parallel
        && evaluated.into_iter().all(|exprs| planner.is_parallel_safe(exprs));
    may_share.then_some(())?;
    let probe = partial_path(planner, outer, workload.workers_worth_having(outer))?;
    let shared = lateral.table.partial_paths().first().copied();
    let build = shared.or_else(|| lateral.table.cheapest_path(|path| path.parallel_safe))?;
    joined.update(|rel| rel.consider_parallel = true);
    joined.add_path(plan::path(&draft(build, probe, probe.parallel_workers)), true);
    Some(())
}
