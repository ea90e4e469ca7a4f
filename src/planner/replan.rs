//! Putting our joins into the plan that stock has made.
//!
//! The search for a join order first runs on PostgreSQL's own figures, so a plan in which we take
//! nothing is the very plan that stock would run. Then we go up that plan's tree. Where a join of
//! ours would keep up with stock's, that one join is planned again with our path in it, and so are
//! the joins above it. The order of the joins stays, and each clause is estimated at most once.

use std::cell::Cell;

use super::estimate::{self, Estimates};
use super::offers::{Offers, Rivals, Terms};
use super::rivals::BRIEF;
use super::stock::{self, Demand, StockJoin};
use super::times::{self, FETCH_ROW, POINT_BYTES};
use super::{arms, early, nearest, remote};
use crate::pg::plan::{self, Clause, JoinSearch, Path, Rel};
use crate::shapes::SpatialClause;

/// Planning a join of partitions takes time in the square of their number.
const MANY_PARTITIONS: i32 = 16;

/// Whether the query joins just two tables, which leaves no order to spoil, by many partitions.
pub fn is_too_dear(search: &JoinSearch<'_>) -> bool {
    let has_many = |rel: &Rel<'_>| rel.consider_partitionwise_join && rel.nparts > MANY_PARTITIONS;
    let is_local = |&rel: &_| Rel::is_stored_table(rel, search.planner);
    search.rels.len() == 2 && search.rels.iter().all(|rel| has_many(rel) && is_local(rel))
}

/// Gives None if stock's relation is to stay.
pub fn improve<'p>(
    search: &JoinSearch<'p>,
    estimates: &Estimates,
    rel: Rel<'p>,
) -> Option<Rel<'p>> {
    let path = stock::likely_path(search.planner, rel)?;
    let (cost, rows) = (path.total_cost, rel.rows);
    let new = Replan { search, estimates }.join(path, Demand::on(search.planner, path))?;
    let new_cost = stock::likely_path(search.planner, new).map_or(cost, |it| it.total_cost);
    plan::note_replaced_joins(cost, (new_cost / cost).max(new.rows / rows));
    Some(new)
}

struct Replan<'a, 'p> {
    search: &'a JoinSearch<'p>,
    estimates: &'a Estimates,
}

impl<'p> Replan<'_, 'p> {
    /// A new relation for the path's, if we take a join in it.
    fn join(&self, path: Path<'p>, demand: Demand) -> Option<Rel<'p>> {
        self.relation(path.rel(), StockJoin::under(path, demand), demand)
    }

    /// The same for a relation and stock's join for the whole of it, if it has one.
    fn relation(
        &self,
        old: Rel<'p>,
        whole: Option<StockJoin<'p>>,
        demand: Demand,
    ) -> Option<Rel<'p>> {
        let planner = self.search.planner;
        if self.search.rels.contains(&old) {
            return None;
        }
        let loops = whole.and_then(|it| it.as_two_loops(planner));
        let whole = loops.map(|(_, _, upper)| upper).or(whole);
        let mut rivals = Rivals::default();
        rivals.extend(whole.map(|it| (old.relids().members().collect(), it)));
        self.add_partitions(old, demand, &mut rivals);
        // Stock's plan for a partitioned join may be nothing but its plans for the partitions.
        let model = whole.or_else(|| {
            rivals.values().max_by(|a, b| a.path.total_cost.total_cmp(&b.path.total_cost)).copied()
        })?;
        let sides =
            [planner.top_parent(model.outer.rel())?, planner.top_parent(model.inner.rel())?];
        let new_sides = [0, 1].map(|at| {
            if let Some((rel, lower, _)) = loops.filter(|_| at == 0) {
                return self.relation(rel, Some(lower), demand);
            }
            let path = if whole.is_some() {
                Some([model.outer, model.inner][at])
            } else {
                stock::likely_path(planner, sides[at])
            };
            self.join(path?, model.demands()[at])
        });
        let rels = [0, 1].map(|at| new_sides[at].unwrap_or(sides[at]));
        let applies_here = |it: &Clause<'p>| {
            it.required_relids().is_within(old.relids())
                && it.required_relids().overlaps(rels[1].relids())
        };
        let clauses: Vec<_> = sides[0].join_clauses().into_iter().filter(applies_here).collect();
        let spatial: Vec<_> = clauses.iter().flat_map(|&it| arms::spatial_parts(it)).collect();
        let has_new_side = new_sides != [None; 2];
        let outer_rows = if whole.is_some() { rels[0].rows } else { f64::INFINITY };
        // Of partitions, those that are joined remotely have no rival, and so stay as they are.
        let is_pushed_down =
            spatial.iter().any(|&(it, _)| remote::is_pushed_down(planner, it, old))
                && whole.is_some();
        let wants_minimum = planner.is_only(old) && nearest::least_distance(planner).is_some();
        let is_promising = !is_pushed_down
            && (wants_minimum
                || spatial.iter().any(|(_, it)| !self.is_lookup_of_few(&model, outer_rows, it)));
        let lateral = whole.and_then(|it| nearest::recognize_if_slow(planner, &it, outer_rows));
        if !is_promising && lateral.is_none() && !has_new_side {
            return None;
        }

        let declared: Vec<_> = clauses.iter().map(|it| [it.norm_selec, it.outer_selec]).collect();
        if is_promising {
            clauses.iter().for_each(|&clause| self.estimates.correct(planner, clause));
        } else if lateral.is_none() {
            rivals.clear();
        }
        let (terms, laterals) = (Terms::Against(rivals), lateral.into_iter().collect());
        let offers =
            Offers { terms, estimates: self.estimates, laterals, has_taken: Cell::new(false) };
        // A low estimate of ours must not turn a join of stock's into a loop over all pairs.
        let is_riskier = |new: Rel<'p>| {
            let join = stock::likely_path(planner, new).and_then(|it| StockJoin::under(it, demand));
            !model.is_quadratic() && join.is_some_and(|it| it.is_quadratic() && it.outer.rows > 1.0)
        };
        let keeps_guards = |new: Rel<'p>| {
            new.retain_paths(|path| {
                whole.is_none_or(|it| early::is_planned_alike(planner, path, &it))
            });
            new.cheapest_path(|_| true).is_some()
        };
        let keep =
            |new| offers.has_taken.get() || (has_new_side && keeps_guards(new) && !is_riskier(new));
        let joined = self.search.rejoin(old, rels, &offers, keep);
        if joined.is_none() {
            clauses
                .iter()
                .zip(declared)
                .for_each(|(clause, shares)| clause.set_selectivities(shares));
        }
        joined
    }

    fn add_partitions(&self, rel: Rel<'p>, demand: Demand, rivals: &mut Rivals<'p>) {
        for partition in rel.partitions().flatten() {
            let path = stock::likely_path(self.search.planner, partition);
            let join = path.and_then(|path| StockJoin::under(path, demand));
            rivals.extend(join.map(|it| (partition.relids().members().collect(), it)));
            self.add_partitions(partition, demand, rivals);
        }
    }

    /// Whether an index loop is brief whatever an estimate would say, so that we need none.
    fn is_lookup_of_few(
        &self,
        join: &StockJoin<'p>,
        outer_rows: f64,
        clause: &SpatialClause<'p>,
    ) -> bool {
        let (planner, table) = (self.search.planner, join.inner.rel());
        let stored = table.tuples.max(table.rows);
        let is_outer_point = |arg: &_| {
            !planner.relids_of(*arg).overlaps(table.relids())
                && estimate::mean_bytes(planner, *arg) <= POINT_BYTES
        };
        let is_few = |rows: f64| rows * times::gist_descent(stored, false) < BRIEF / 3.0;
        // Stock takes each join of a point with a layer to multiply its rows.
        let points = |arg| estimate::most_values(planner, arg);
        let has_few_points = || {
            let point = clause.args.into_iter().find(is_outer_point);
            point.is_some_and(|it| outer_rows.is_finite() && is_few(outer_rows.min(points(it))))
        };
        join.is_parameterized()
            && ((is_few(outer_rows) && outer_rows * stored * FETCH_ROW < BRIEF)
                || (clause.distance.is_none() && has_few_points()))
    }
}
