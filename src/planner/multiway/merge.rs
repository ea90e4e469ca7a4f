//! Taking a tree of our inner joins apart into its tables and its conditions.

use engine::Side;
use engine::join::JoinKind;

use crate::pg::expr::Expr;
use crate::pg::plan::{Path, Planner, Rel};
use crate::planner::early::{cannot_fail, overflow_checks};
use crate::planner::node::JOIN_PATHS;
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
    /// The joins, the lower ones first, with the relations of their children.
    pub joins: Vec<(JoinSpec<'p>, Vec<Rel<'p>>)>,
}

impl<'p> Merged<'p> {
    /// Gives None unless the path is one of ours, and can run as one node with those beneath it.
    pub fn of(planner: Planner<'p>, path: Path<'p>) -> Option<Self> {
        let mut merged = Self::default();
        merged.add(planner, path, inner_join(path)?)?;
        let mut conditions = merged.conditions.iter().chain(&merged.late);
        (merged.joins.len() > 1 && !conditions.any(|it| it.is_volatile())).then_some(merged)
    }

    /// Whether computing it for every row of its table raises no error that the joins would not.
    pub fn may_compute(&self, planner: Planner<'p>, operand: Expr<'p>) -> bool {
        !operand.has_subplans()
            && (cannot_fail(planner, operand)
                || self.computed.iter().any(|it| it.is_same_as(operand)))
    }

    fn add(&mut self, planner: Planner<'p>, path: Path<'p>, join: JoinSpec<'p>) -> Option<()> {
        let rels: Vec<_> = path.children().into_iter().map(Path::rel).collect();
        for &rel in &rels {
            match lower_join(rel) {
                Some((path, join)) => self.add(planner, path, join)?,
                None => self.tables.push(rel),
            }
        }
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
        self.joins.push((join, rels));
        Some(())
    }
}

fn inner_join(path: Path<'_>) -> Option<JoinSpec<'_>> {
    let join: JoinSpec<'_> = JOIN_PATHS.spec_of(path)?.unpack();
    let has_edges = match &join.method {
        MethodSpec::Pairs(pairs) => pairs.clause.condition.goes_by_boxes(),
        MethodSpec::Multiway(_) => true,
        MethodSpec::Nearest(_) => false,
    };
    (has_edges && join.kind == JoinKind::Inner).then_some(join)
}

/// A join of ours for the relation, unless it computes a column for those above it.
fn lower_join(rel: Rel<'_>) -> Option<(Path<'_>, JoinSpec<'_>)> {
    let mut paths = rel.paths().into_iter().chain(rel.partial_paths());
    let (path, join) = paths.find_map(|path| Some((path, inner_join(path)?)))?;
    let inputs: Vec<_> = path.children().into_iter().flat_map(Path::columns).collect();
    let is_input = |column: Expr<'_>| inputs.iter().any(|it| it.is_same_as(column));
    rel.columns().into_iter().all(is_input).then_some((path, join))
}
