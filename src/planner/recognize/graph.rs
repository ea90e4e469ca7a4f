//! Putting the tables of a multiway join in order, and each condition in its place.

use engine::algorithms::multiway::{MOST_EDGES, MOST_TABLES};
use engine::{Both, Side};

use super::early;
use super::merge::Merged;
use crate::pg::expr::Expr;
use crate::pg::plan::{Planner, Rel};
use crate::shapes::SpatialClause;
use crate::spec::{MultiwaySpec, PairSpec};

pub struct Graph<'p> {
    /// In the order in which their rows are bound.
    pub tables: Vec<Rel<'p>>,
    pub spec: MultiwaySpec<'p>,
}

/// A spatial clause, with the tables of its two arguments and of its distance.
struct Link<'p> {
    clause: SpatialClause<'p>,
    tables: [Rel<'p>; 2],
    distance_table: Option<Rel<'p>>,
}

impl<'p> Graph<'p> {
    /// The table `streamed` comes first. Gives None unless the clauses connect all tables.
    pub fn of(planner: Planner<'p>, merged: &Merged<'p>, streamed: Rel<'p>) -> Option<Self> {
        let mut links: Vec<Link<'p>> = Vec::new();
        for link in merged.conditions.iter().filter_map(|&it| Link::of(planner, merged, it)) {
            // A further clause between two tables is one more condition on their pairs.
            if !links.iter().any(|it| it.joins(link.tables)) {
                links.push(link);
            }
        }
        if merged.tables.len() > MOST_TABLES || links.len() > MOST_EDGES {
            return None;
        }
        let tables = in_order(&merged.tables, &links, streamed)?;

        let mut others = merged.conditions.clone();
        others.retain(|&it| links.iter().all(|link| link.clause.expr != it));
        let mut edges = Vec::new();
        for (later, earlier) in
            (1..tables.len()).flat_map(|later| (0..later).map(move |it| (later, it)))
        {
            let places = Both::new(later, earlier);
            let rels = places.map(|at| tables[at]);
            let Some(link) = links.iter().find(|link| link.joins(rels.0)) else { continue };
            let is_own = |it: &mut Expr<'p>| {
                let is_here =
                    |relid| rels.0.iter().any(|rel| rel.relids().members().any(|it| it == relid));
                planner.relids_of(*it).members().all(is_here)
            };
            let own = others.extract_if(.., is_own).collect();
            edges.push((places, link.pair_spec(planner, rels, own, merged, &links)));
        }
        let (early, late): (Vec<_>, Vec<_>) =
            others.into_iter().partition(|&it| early::cannot_fail(planner, it));
        let late = [late, merged.late.clone()].concat();
        Some(Self { tables, spec: MultiwaySpec { edges, early, late } })
    }
}

/// Each next table has the most edges to those before it, since that leaves it the fewest rows, and
/// then the most rows, since the first search is the quickest.
fn in_order<'p>(tables: &[Rel<'p>], links: &[Link<'p>], first: Rel<'p>) -> Option<Vec<Rel<'p>>> {
    let mut order = vec![first];
    while order.len() < tables.len() {
        let edges = |rel| {
            order.iter().filter(|&&it| links.iter().any(|link| link.joins([it, rel]))).count()
        };
        let reached = tables.iter().copied().filter(|it| !order.contains(it) && edges(*it) > 0);
        order.push(reached.max_by_key(|&it| (edges(it), it.rows as u64))?);
    }
    Some(order)
}

impl<'p> Link<'p> {
    fn of(planner: Planner<'p>, merged: &Merged<'p>, condition: Expr<'p>) -> Option<Self> {
        let clause =
            SpatialClause::recognize(condition).filter(|it| it.condition.goes_by_boxes())?;
        let has_columns = |expr: &Expr<'p>| !planner.relids_of(*expr).is_empty();
        let table_of = |expr: Expr<'p>| {
            let relids = planner.relids_of(Some(expr).filter(has_columns)?);
            merged.tables.iter().copied().find(|table| relids.is_within(table.relids()))
        };
        let tables = [table_of(clause.args[0])?, table_of(clause.args[1])?];
        let distance_table = match clause.distance.filter(has_columns) {
            Some(distance) => Some(table_of(distance).filter(|it| tables.contains(it))?),
            None => None,
        };
        (tables[0] != tables[1] && clause.operands().all(|it| merged.may_compute(planner, it)))
            .then_some(Self { clause, tables, distance_table })
    }

    fn joins(&self, [a, b]: [Rel<'p>; 2]) -> bool {
        self.tables == [a, b] || self.tables == [b, a]
    }

    fn pair_spec(
        &self,
        planner: Planner<'p>,
        rels: Both<Rel<'p>>,
        others: Vec<Expr<'p>>,
        merged: &Merged<'p>,
        links: &[Self],
    ) -> PairSpec<'p> {
        let side_of = |rel| if rel == rels[Side::Build] { Side::Build } else { Side::Probe };
        // Boxes that grow serve no other edge, so a table without other edges has its own grow.
        let is_leaf =
            |rel: &Rel<'p>| links.iter().filter(|it| it.tables.contains(rel)).count() == 1;
        let growing = self.distance_table.or(rels.0.into_iter().find(is_leaf));
        let mut conditions = merged.conditions.clone();
        conditions.retain(|it| *it == self.clause.expr || others.contains(it));
        conditions.sort_by(|&a, &b| {
            planner.cost_of(a).per_tuple.total_cmp(&planner.cost_of(b).per_tuple)
        });
        let [early, before, after] = early::around(planner, &conditions, self.clause.expr, false);
        PairSpec {
            clause: self.clause,
            first: side_of(self.tables[0]),
            distance_side: growing.map_or(Side::Build, side_of),
            early,
            before,
            after,
            guards: Both::default(),
            keys: None,
        }
    }
}
