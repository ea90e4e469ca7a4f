//! Offering a plan with workers where stock's would join in one process.
//!
//! Stock gives a loop workers only if its outer table is large, and never for a search of the nearest
//! rows. Our join can divide either side among them. So we offer a partial copy of stock's best path,
//! above which the planner puts a Gather.
//!
//! The leader still begins alone, with stock's join, and holds its rows back. The Gather asks the node
//! before it launches any worker. If the rows are few, it runs the plan by itself as if there were no
//! worker to be had. Otherwise those rows are dropped, and all begin afresh on a second scan of the
//! outer side.

use pgrx::pg_sys::NodeTag;

use super::adaptive::NodeParts;
use super::place::Position;
use super::shared_inputs;
use crate::pg::guc::PlannerSettings;
use crate::pg::plan::{Path, Planner, Rel};
use crate::planner::recognize::early;
use crate::planner::recognize::stock::StockPath;

/// Workers are offered for a join that costs so many times as much as starting them. Planning for
/// them would otherwise be wasted on most statements.
const LEAST_COST: f64 = 20.0;

/// The planner may find no table large enough for this many, and we still ask for them.
const LEAST_WORKERS: i32 = 2;

/// `rel` is the join of all the query's relations.
pub fn offer<'p>(planner: Planner<'p>, rel: Rel<'p>) -> Option<()> {
    let (settings, serial) = (PlannerSettings::current(), rel.cheapest_path(|_| true)?);
    let setup = settings.parallel_setup_cost;
    let has_own =
        rel.partial_paths().first().is_some_and(|it| it.total_cost + setup < serial.total_cost);
    if has_own
        || serial.total_cost < LEAST_COST * setup
        || settings.max_workers == 0
        || !planner.allows_workers()
        || planner.may_run_again()
        || may_be_wanted_in_part(planner, rel, serial)
    {
        return None;
    }
    let tables = planner.base_rels(rel.relids()).flat_map(|it| it.partial_paths());
    let workers = tables.map(|it| it.parallel_workers).fold(LEAST_WORKERS, i32::max);
    rel.add_path(divided(planner, serial, workers.min(settings.max_workers))?);
    Some(())
}

/// Workers return rows in no order. A caller who takes only the first rows of an ORDER BY would then
/// wait for a sort, where stock's loop may have had them at once.
fn may_be_wanted_in_part<'p>(planner: Planner<'p>, rel: Rel<'p>, path: Path<'p>) -> bool {
    let has_order = rel.paths().iter().any(|it| it.is_ordered());
    let streams = |it: &Planner<'p>| {
        if *it == planner { planner.streams_from(path) } else { has_order || !it.combines_rows() }
    };
    let has_limit = |it: Planner<'p>| it.tuple_fraction > 0.0 || !it.query().limitCount.is_null();
    planner.and_ancestors().take_while(streams).any(has_limit)
        || (has_order && planner.and_ancestors().any(|it| !it.query().sortClause.is_null()))
}

/// A partial version of a chain of loops. The lowest that we can run adds the workers, and those above
/// it become ordinary parallel loops.
fn divided<'p>(planner: Planner<'p>, path: Path<'p>, workers: i32) -> Option<Path<'p>> {
    let (place, stock) = (Position::top_of(planner).read_whole(), StockPath::of(path, false)?);
    let stock = place.rotated(stock).unwrap_or(stock);
    let clauses: Vec<_> = stock.clauses(planner);
    let evaluated = [clauses.iter().map(|it| it.expr()).collect(), path.columns()].concat();
    // Only stock's join tests a pseudoconstant qual, and a worker does not run that join.
    if !stock.is_loop()
        || !planner.is_parallel_safe(&evaluated)
        || clauses.iter().any(|it| it.pseudoconstant)
    {
        return None;
    }
    let partial = |path: Path<'p>, workers| {
        path.divided_among(workers, crate::pg::get_parallel_divisor(workers))
    };
    let node = place.node_for(stock);
    let is_merged = node.as_ref().is_some_and(|it| it.contents.wiring.stock_joins > 1);
    if !is_merged
        && stock.inner.parallel_safe
        && let Some(outer) = divided(planner, stock.outer, workers)
    {
        return Some(
            partial(stock.path, outer.parallel_workers).with_children(&[outer, stock.inner]),
        );
    }
    let mut node = node.filter(|it| is_safe_for_workers(it, stock))?;
    let outer = node.inputs[0];
    if let (NodeTag::T_Gather, false, &[gathered]) =
        (outer.pathtype, is_merged, &outer.children()[..])
    {
        // Stock starts workers anyway, for the outer side alone. They can as well run the loop.
        let model = partial(stock.path, gathered.parallel_workers);
        return Some(model.with_children(&[gathered, stock.inner]));
    }
    let is_repeatable = early::is_repeatable_path(outer) && outer.can_be_planned_twice();
    let own = is_repeatable.then(|| shared_inputs::partial_like(planner, outer, workers))?;
    (node.contents.wiring.adds_workers, node.spec.stock.keeps_order) = (true, false);
    let origin = outer.parallel_safe.then(|| node.adopt(own.unwrap_or(outer)))?;
    shared_inputs::add(&mut node, (origin, own.is_some()), workers)?;
    let has_partial_input = node.spec.shared_inputs.iter().any(|it| it.1);
    has_partial_input.then(|| place.finish(node, partial(stock.path, workers)))
}

/// The planner keeps a subquery with a LIMIT from workers, which might break its ties differently. We
/// need not, since one process finds all the neighbours of a row.
fn is_safe_for_workers<'p>(node: &NodeParts<'p>, stock: StockPath<'p>) -> bool {
    let is_gather =
        |it: Path<'p>| matches!(it.pathtype, NodeTag::T_Gather | NodeTag::T_GatherMerge);
    node.spec.stock.can_go_back
        && node.planner.is_parallel_safe(&node.expressions())
        && node.inputs[1..].iter().all(|it| it.parallel_safe)
        && !stock.inner.has_any(&is_gather)
        // All InitPlans are run before a worker starts, also one that stock would never need.
        && node.planner.init_plans.is_null()
}
