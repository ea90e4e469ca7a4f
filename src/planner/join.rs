//! Deciding whether a join is one that we can run, and on which clause.

use engine::join::JoinKind;
use engine::{Both, Side};
use pgrx::pg_sys::{JoinType, RTEKind};

use super::declined::{self, Reason};
use super::{arms, keys};
use crate::pg::expr::Expr;
use crate::pg::guc::{self, PlannerSettings};
use crate::pg::plan::{Clause, JoinSite, Planner, Rel};
use crate::shapes::SpatialClause;
use crate::spec::{KeySpec, PairSpec};

/// A condition of at most this many operators costs less than refinement.
const CHEAP_OPERATORS: f64 = 10.0;

/// One way to see a join as a spatial one: a clause to drive by, and a side to build on.
pub struct SpatialJoin<'p> {
    pub planner: Planner<'p>,
    pub joined: Rel<'p>,
    pub rels: Both<Rel<'p>>,
    pub kind: JoinKind,
    pub driver: Clause<'p>,
    pub spatial: SpatialClause<'p>,
    /// The side of the clause's first argument.
    pub first: Side,
    pub distance_side: Side,
    /// The other conditions that decide whether a pair matches, as `around` divides them.
    pub others: [Vec<Clause<'p>>; 3],
    /// For an arm of an OR, the conditions that leave out the pairs of the earlier arms.
    pub exclusions: Vec<Expr<'p>>,
    pub keys: Option<Both<KeySpec<'p>>>,
    /// Those that apply to the result of an outer join.
    pub filters: Vec<Clause<'p>>,
}

/// Each spatial clause of the join, with each of its relations as the build side.
pub fn spatial_joins<'p>(site: &JoinSite<'p>) -> Vec<SpatialJoin<'p>> {
    let mut joins = Vec::new();
    // Where costs tie, the relation that the query names first becomes the probe side.
    let [left, right] = [site.left, site.right].map(|rel| rel.relids().members().next());
    let first = if left < right { Side::Probe } else { Side::Build };
    for &driver in &site.clauses {
        let Some(spatial) = SpatialClause::recognize(driver.expr()) else { continue };
        for left in [first, first.other()] {
            let kind = match site.join_type {
                JoinType::JOIN_INNER => JoinKind::Inner,
                JoinType::JOIN_LEFT => JoinKind::Outer(left),
                JoinType::JOIN_FULL => JoinKind::Full,
                JoinType::JOIN_SEMI => JoinKind::Semi(left),
                JoinType::JOIN_ANTI => JoinKind::Anti(left),
                _ => continue,
            };
            let join =
                drive_by(site, driver, spatial, kind, Both::with(left, site.left, site.right));
            declined::note(
                site.planner,
                driver.expr(),
                *join.as_ref().err().unwrap_or(&Reason::Cost),
            );
            joins.extend(join);
        }
    }
    joins
}

/// For each arm of an OR, the ways to see its join. It must be an inner join of stored relations.
pub fn joins_by_arm<'p>(site: &JoinSite<'p>) -> Option<Vec<Vec<SpatialJoin<'p>>>> {
    let (or, others) = arms::split(&site.clauses)?;
    let is_stored = |rel: Rel<'p>| {
        rel.is_stored_table(site.planner) || (rel.relid > 0 && rel.rtekind == RTEKind::RTE_CTE)
    };
    let clauses = [site.clauses.clone(), site.left.restrictions(), site.right.restrictions()];
    let columns = [site.joined, site.left, site.right].map(Rel::columns);
    let mut exprs = clauses.concat().into_iter().map(Clause::expr).chain(columns.concat());
    if site.join_type != JoinType::JOIN_INNER
        || !(is_stored(site.left) && is_stored(site.right))
        || exprs.any(|it| it.is_volatile() || it.has_subplans())
    {
        return None;
    }
    let of_arm = |(arm, exclusions): (Vec<_>, Vec<_>)| {
        let mut joins = spatial_joins(&JoinSite { clauses: [&others[..], &arm].concat(), ..*site });
        joins.iter_mut().for_each(|join| join.exclusions.clone_from(&exclusions));
        joins
    };
    Some(arms::with_exclusions(or).into_iter().map(of_arm).collect())
}

fn drive_by<'p>(
    site: &JoinSite<'p>,
    driver: Clause<'p>,
    spatial: SpatialClause<'p>,
    kind: JoinKind,
    rels: Both<Rel<'p>>,
) -> Result<SpatialJoin<'p>, Reason> {
    let is_outer_join = Side::BOTH.into_iter().any(|side| kind.preserves(side));
    let (filters, conditions): (Vec<_>, Vec<_>) = in_stock_order(site.planner, &site.clauses)
        .into_iter()
        .partition(|clause| is_outer_join && clause.is_pushed_down_to(site.joined));
    let side_of = |expr: Expr<'p>| {
        let relids = site.planner.relids_of(expr);
        Side::BOTH.into_iter().find(|&side| relids.is_within(rels[side].relids()))
    };
    let require = |holds: bool, reason| if holds { Ok(()) } else { Err(reason) };
    require(conditions.contains(&driver), Reason::AfterOuterJoin)?;
    let only_side = |expr| side_of(expr).filter(|_| !site.planner.relids_of(expr).is_empty());
    let sides = spatial.args.map(only_side);
    let first =
        sides[0].filter(|first| sides[1] == Some(first.other())).ok_or(Reason::MixedArguments)?;
    let distance_side =
        spatial.distance.map_or(Some(Side::Build), side_of).ok_or(Reason::MixedDistance)?;
    let has_plain_paths = rels.0.iter().all(|rel| rel.cheapest_path(|_| true).is_some());
    require(has_plain_paths && !site.joined.is_lateral(), Reason::Lateral)?;
    require(!driver.expr().is_volatile(), Reason::Volatile)?;
    // The filter sees rows before any other condition does.
    require(
        conditions.iter().all(|other| driver.security_level <= other.security_level),
        Reason::SecurityOrder,
    )?;
    // A server with assertions asserts that no scan tuple has a row identity.
    let has_row_identity = rels.0.iter().flat_map(|rel| rel.columns()).any(Expr::is_row_identity);
    require(!(has_row_identity && guc::has_assertions()), Reason::RowIdentity)?;
    let (planner, joined) = (site.planner, site.joined);
    let keys = keys::find(&conditions.iter().map(|it| it.expr()).collect::<Vec<_>>(), only_side);
    let others = around(planner, &conditions, driver);
    Ok(SpatialJoin {
        planner,
        joined,
        rels,
        kind,
        driver,
        spatial,
        first,
        distance_side,
        others,
        exclusions: Vec::new(),
        keys,
        filters,
    })
}

/// As `order_qual_clauses` has it: by security level, then by cost.
pub fn in_stock_order<'p>(planner: Planner<'p>, clauses: &[Clause<'p>]) -> Vec<Clause<'p>> {
    let rank = |clause: &Clause<'p>| {
        let cost = planner.cost_of(clause.expr()).per_tuple;
        let is_harmless = clause.leakproof
            && cost < CHEAP_OPERATORS * PlannerSettings::current().cpu_operator_cost;
        (if is_harmless { 0 } else { clause.security_level }, cost)
    };
    let mut ranked: Vec<_> = clauses.iter().map(|clause| (rank(clause), *clause)).collect();
    ranked.sort_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    ranked.into_iter().map(|(_, clause)| clause).collect()
}

/// Notes why each spatial clause of a join might be declined, if the user is to be told.
pub fn note_reasons(site: &JoinSite<'_>) {
    if declined::is_reporting() {
        spatial_joins(site);
    }
}

/// The conditions beside `driver`: those that are cheaper than refinement and run before it, and
/// the others that stock runs before and after the driver.
pub fn around<'p>(
    planner: Planner<'p>,
    conditions: &[Clause<'p>],
    driver: Clause<'p>,
) -> [Vec<Clause<'p>>; 3] {
    around_by(planner, conditions, driver, Clause::expr)
}

/// As `around`, for conditions in any form.
pub fn around_by<'p, T: Copy + PartialEq>(
    planner: Planner<'p>,
    conditions: &[T],
    driver: T,
    expr: impl Fn(T) -> Expr<'p>,
) -> [Vec<T>; 3] {
    let cheap = CHEAP_OPERATORS * PlannerSettings::current().cpu_operator_cost;
    let is_early =
        |&&it: &&T| planner.cost_of(expr(it)).per_tuple <= cheap && !expr(it).is_volatile();
    let (preceding, rest) =
        conditions.split_at(conditions.iter().take_while(|&&it| it != driver).count());
    let (early, before) = preceding.split_at(preceding.iter().take_while(is_early).count());
    [early, before, &rest[1..]].map(<[_]>::to_vec)
}

impl<'p> SpatialJoin<'p> {
    /// Something of each of the clause's arguments, by side.
    pub fn by_side<T>(&self, [first, second]: [T; 2]) -> Both<T> {
        Both::with(self.first, first, second)
    }

    pub fn selectivity(&self, clause: Clause<'p>) -> f64 {
        clause.selectivity(self.planner, self.rels[Side::Probe], self.rels[Side::Build])
    }

    pub fn pair_spec(&self) -> PairSpec<'p> {
        let [early, before, after]: [Vec<_>; 3] =
            self.others.each_ref().map(|it| it.iter().map(|it| it.expr()).collect());
        let guards = |side: Side| {
            let is_own = |expr| self.planner.relids_of(expr).is_within(self.rels[side].relids());
            early
                .iter()
                .chain(&before)
                .copied()
                .filter(|&it| is_own(it) && it.cannot_fail())
                .collect()
        };
        let (clause, first, distance_side) = (self.spatial, self.first, self.distance_side);
        let spec = PairSpec {
            guards: Both::from_fn(guards),
            keys: self.keys.clone(),
            clause,
            first,
            distance_side,
            early,
            before,
            after,
        };
        arms::excluding(spec, &self.exclusions)
    }
}
