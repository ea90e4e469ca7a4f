//! The last pass, over a statement's finished plan.
//!
//! Only here can we see all that lies above a node, across the levels of the query. What is changed
//! here changes no estimate and no choice of the planner's.

mod calls;
mod demand;
mod wrappers;

use crate::pg::plan::{Plan, Statement};
use crate::settings;
use crate::spec::{JOIN_NODE, LOOKUP_NODE, Note};

/// PostGIS declares its functions about so many times dearer than they are.
const OVERSTATEMENT: f64 = 100.0;

pub fn run(statement: Statement<'_>) {
    wrappers::bypass_in(statement);
    let is_wanted = settings::is_enabled() && statement.may_call_extensions();
    let mut calls = if is_wanted { calls::replace_in(statement) } else { Vec::new() };
    if !statement.plans().flatten().any(has_node) {
        return;
    }
    for (node, demand) in demand::of_nodes(statement) {
        let own = calls.iter().position(|it| it.0 == node).map(|at| calls.swap_remove(at).1);
        node.finish(&Note { demand, calls: own.unwrap_or_default() });
    }
    // The plan has stock's cost, which mostly stands for calls of PostGIS. That would call for JIT
    // compilation, which speeds up neither those nor our join, and may well take longer than the join.
    let mut plans = statement.plans().flatten();
    let cost = plans.next_back().map_or(0.0, |it| it.total_cost - cost_of_joins(it));
    statement.limit_jit_to((cost - plans.map(cost_of_joins).sum::<f64>()) / OVERSTATEMENT);
}

fn has_node(plan: Plan<'_>) -> bool {
    plan.as_ours(JOIN_NODE).or(plan.as_ours(LOOKUP_NODE)).is_some()
        || plan.children().into_iter().any(has_node)
}

fn cost_of_joins(plan: Plan<'_>) -> f64 {
    match plan.as_ours(JOIN_NODE) {
        // The node's own cost includes the select list, which it computes whichever way it joins.
        Some(node) if node.holds_stock_join() => plan.children()[0].total_cost.min(plan.total_cost),
        _ => plan.children().into_iter().map(cost_of_joins).sum(),
    }
}
