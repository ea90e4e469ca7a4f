//! Reading from a plan whether all the rows of each of our nodes will be fetched.
//!
//! That is a fact and no estimate. A node that reads all its input, such as a sort, makes it true for
//! what lies beneath. A node that may stop early makes it false, and any other passes it on.

use pgrx::pg_sys::JoinType::{JOIN_ANTI, JOIN_FULL, JOIN_LEFT, JOIN_SEMI};
use pgrx::pg_sys::NodeTag;

use crate::pg::plan::{OurPlan, Plan, Statement};
use crate::spec::{Demand, JOIN_NODE, LOOKUP_NODE};

const WHOLE: Demand = Demand { is_whole: true, is_up_to_caller: false, may_end_after_first: false };
const MAY_STOP: Demand = Demand { is_whole: false, ..WHOLE };

pub fn of_nodes(statement: Statement<'_>) -> Vec<(OurPlan<'_>, Demand)> {
    let mut pass =
        DemandPass { nodes: Vec::new(), subqueries: vec![None; statement.plans().len()] };
    pass.subqueries
        .last_mut()
        .into_iter()
        .for_each(|it| *it = Some(Demand { is_up_to_caller: true, ..WHOLE }));
    // A subquery is planned before those that read it, so going backwards we meet its readers first.
    for (at, plan) in statement.plans().enumerate().rev() {
        plan.inspect(|&plan| pass.visit(plan, pass.subqueries[at].unwrap_or(MAY_STOP)));
    }
    pass.nodes
}

struct DemandPass<'p> {
    nodes: Vec<(OurPlan<'p>, Demand)>,
    /// For each of the statement's plans, the least demand of the readers so far.
    subqueries: Vec<Option<Demand>>,
}

impl<'p> DemandPass<'p> {
    fn visit(&mut self, plan: Plan<'p>, demand: Demand) {
        let ours = plan.as_ours(JOIN_NODE).or(plan.as_ours(LOOKUP_NODE));
        self.nodes.extend(ours.map(|node| (node, demand)));
        plan.cte().inspect(|&at| self.note_reader(at, demand));
        plan.subqueries_read_whole().into_iter().for_each(|at| self.note_reader(at, WHOLE));
        for (at, child) in plan.children().into_iter().enumerate() {
            let of_child = match ours {
                // Our join reads the inputs that are its own to their end.
                Some(node) if node.holds_stock_join() && at > 0 => WHOLE,
                Some(_) => demand,
                None => on_child(plan, at, demand),
            };
            self.visit(child, of_child);
        }
    }

    fn note_reader(&mut self, at: usize, demand: Demand) {
        let earlier = self.subqueries[at].unwrap_or(WHOLE);
        self.subqueries[at] = Some(Demand {
            is_whole: earlier.is_whole && demand.is_whole,
            is_up_to_caller: earlier.is_up_to_caller || demand.is_up_to_caller,
            may_end_after_first: earlier.may_end_after_first || demand.may_end_after_first,
        });
    }
}

/// `at` is 0 for the outer child.
fn on_child(plan: Plan<'_>, at: usize, demand: Demand) -> Demand {
    let (join_type, is_unique) = plan.join_type().unwrap_or_default();
    match plan.type_ {
        _ if plan.is_blocking() => WHOLE,
        _ if plan.has_limit() || plan.is_extension() => MAY_STOP,
        NodeTag::T_MergeJoin => MAY_STOP,
        NodeTag::T_NestLoop
            if at == 1 && (is_unique || matches!(join_type, JOIN_SEMI | JOIN_ANTI)) =>
        {
            MAY_STOP
        }
        NodeTag::T_HashJoin if !matches!(join_type, JOIN_LEFT | JOIN_FULL | JOIN_ANTI) => {
            Demand { may_end_after_first: true, ..demand }
        }
        _ => demand,
    }
}
