//! Collecting the tables and the conditions of consecutive inner joins of ours.

use engine::Side;
use engine::join::JoinKind;

use super::early::{cannot_fail, overflow_checks};
use crate::pg::expr::Expr;
use crate::pg::plan::{Planner, Rel};
use crate::shapes::SpatialClause;
use crate::spec::{JoinSpec, MethodSpec};

#[derive(Default)]
pub struct Merged<'p> {
    /// They need not be base relations.
    pub tables: Vec<Rel<'p>>,
    /// The conditions that may be tested as soon as their rows are bound.
    pub conditions: Vec<Expr<'p>>,
    /// Those that could fail on a row that a lower join removes.
    pub late: Vec<Expr<'p>>,
    /// The shapes and distances that the joins compute for every row of a table.
    computed: Vec<Expr<'p>>,
}

impl<'p> Merged<'p> {
    /// Whether it is an inner join whose candidates are found by boxes.
    pub fn can_take(join: &JoinSpec<'p>) -> bool {
        let has_edges = match &join.method {
            MethodSpec::Pairs(pairs) => pairs.clause.condition.goes_by_boxes(),
            MethodSpec::Multiway(_) => true,
            MethodSpec::Nearest(_) => false,
        };
        has_edges && join.kind == JoinKind::Inner
    }

    /// Whether computing it for every row of its table raises no error that the joins would not.
    pub fn may_compute(&self, planner: Planner<'p>, operand: Expr<'p>) -> bool {
        !operand.has_subplans()
            && (cannot_fail(planner, operand)
                || self.computed.iter().any(|it| it.is_same_as(operand)))
    }

    /// Adds a join whose inputs are `rels`. Each must be among the tables, or be a join that has been
    /// added. Gives None if its conditions could not keep their guards.
    pub fn add(
        &mut self,
        planner: Planner<'p>,
        join: &JoinSpec<'p>,
        rels: &[Rel<'p>],
    ) -> Option<()> {
        match &join.method {
            MethodSpec::Pairs(pairs) => {
                let is_table = |side| self.tables.contains(&rels[join.child_of(side)]);
                let operands =
                    [pairs.first, pairs.first.other()].into_iter().zip(pairs.clause.args);
                let operands =
                    operands.chain(pairs.clause.distance.map(|it| (pairs.distance_side, it)));
                let is_unguarded = |side: Side| {
                    pairs.guards[side].conditions.is_empty()
                        && pairs.guards[side].deferral.is_none()
                };
                self.computed.extend(
                    operands.filter(|it| is_table(it.0) && is_unguarded(it.0)).map(|it| it.1),
                );
                let is_lowest = Side::BOTH.into_iter().all(is_table);
                let is_free = |it: &Expr<'p>| {
                    is_lowest
                        || cannot_fail(planner, *it)
                        || SpatialClause::recognize(*it).is_some()
                };
                // A condition before the clause could not be late if it guards the clause from an error,
                // as a test of validity does. A comparison of sums is no such guard.
                let is_arithmetic = |it: &Expr<'p>| {
                    let operands = it
                        .as_inequality()
                        .or_else(|| it.as_operation("="))
                        .or_else(|| it.as_operation("<>"));
                    operands.is_some_and(|all| {
                        all.into_iter().all(|it| overflow_checks(planner, it).is_some())
                    })
                };
                if !pairs
                    .early
                    .iter()
                    .chain(&pairs.before)
                    .all(|it| is_free(it) || is_arithmetic(it))
                {
                    return None;
                }
                let all =
                    [&pairs.early[..], &pairs.before, &[pairs.clause.expr], &pairs.after].concat();
                let (free, late): (Vec<_>, Vec<_>) = all.into_iter().partition(is_free);
                self.conditions.extend(free);
                self.late.extend(late);
            }
            MethodSpec::Multiway(graph) => {
                for (_, pairs) in &graph.edges {
                    self.computed
                        .extend(pairs.clause.args.into_iter().chain(pairs.clause.distance));
                    let (early, clause) = (&pairs.early[..], &[pairs.clause.expr]);
                    self.conditions.extend([early, &pairs.before, clause, &pairs.after].concat());
                }
                self.conditions.extend(&graph.early);
                self.late.extend(&graph.late);
            }
            MethodSpec::Nearest(_) => return None,
        }
        (!self.conditions.iter().chain(&self.late).any(|it| it.is_volatile())).then_some(())
    }
}
