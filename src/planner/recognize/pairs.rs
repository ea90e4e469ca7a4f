//! Deciding whether a join is one that we can run, and on which clause.

use engine::join::JoinKind;
use engine::{Both, Side};
use pgrx::pg_sys::JoinType;

use super::early::{self, EarlyInputs, Operands};
use super::{arms, keys};
use crate::pg::expr::Expr;
use crate::pg::guc;
use crate::pg::plan::{Clause, JoinSite, Planner, Rel};
use crate::planner::notices::{self, Reason};
use crate::shapes::SpatialClause;
use crate::spec::{GuardSpec, PairSpec};

/// One way to see a join as a spatial one: a clause to drive by, and a side to build on.
pub struct SpatialJoin<'p> {
    pub planner: Planner<'p>,
    pub rels: Both<Rel<'p>>,
    pub kind: JoinKind,
    pub driver: Clause<'p>,
    pub spatial: SpatialClause<'p>,
    pub pairs: PairSpec<'p>,
    /// The clauses by which candidates can be found: the driver, and those that the keys come from.
    pub pruning: Vec<Clause<'p>>,
    /// Those that apply to the result of an outer join.
    pub filters: Vec<Clause<'p>>,
    /// Whether only the keys keep a deferred row from meeting far more rows than it does in stock's plan.
    pub needs_keys: bool,
}

/// What a join tests, in the order in which it must.
struct Tests<'p> {
    /// The clauses that decide whether a pair matches.
    clauses: Vec<Clause<'p>>,
    /// The same, with any that an arm of an OR adds.
    conditions: Vec<Expr<'p>>,
    filters: Vec<Clause<'p>>,
}

impl<'p> Tests<'p> {
    fn of(site: &JoinSite<'p>, inputs: &EarlyInputs<'p>) -> Self {
        let is_outer_join = !matches!(site.join_type, JoinType::JOIN_INNER | JoinType::JOIN_SEMI);
        let (filters, on): (Vec<_>, Vec<_>) =
            site.clauses.iter().partition(|it| is_outer_join && it.is_pushed_down_to(site.joined));
        // A scan lists its own filters before the clauses that a loop hands to it.
        let clauses = inputs.searches.in_order(site.planner, &[&inputs.lifted[..], &on].concat());
        let conditions = clauses.iter().map(|it| it.expr()).collect();
        Self { clauses, conditions, filters: early::by_cost(site.planner, &filters) }
    }
}

/// Each spatial clause of the join, with each of its relations as the build side. That is one list,
/// unless the join is on an OR, which has one for each arm. No list is empty.
pub fn spatial_joins<'p>(
    site: &JoinSite<'p>,
    inputs: &EarlyInputs<'p>,
) -> Option<Vec<Vec<SpatialJoin<'p>>>> {
    let tests = Tests::of(site, inputs);
    for (filter, _) in arms::drivers(&tests.filters, |_| false) {
        notices::note(site.planner, filter.expr(), Reason::AfterOuterJoin);
    }
    let whole = joins_on(site, inputs, &tests);
    if !whole.is_empty() {
        return Some(vec![whole]);
    }
    // Each arm runs the conditions again, and only an inner join can be put together from its parts.
    let is_repeatable = tests.conditions.iter().copied().all(early::is_repeatable);
    let arms = arms::split(site.planner, &tests.clauses)
        .filter(|_| site.join_type == JoinType::JOIN_INNER && is_repeatable)?;
    let of_arm = |arms::Arm { clauses, conditions, .. }| {
        let tests = Tests { clauses, conditions, filters: Vec::new() };
        Some(joins_on(site, inputs, &tests)).filter(|it| !it.is_empty())
    };
    arms.into_iter().map(of_arm).collect()
}

fn joins_on<'p>(
    site: &JoinSite<'p>,
    inputs: &EarlyInputs<'p>,
    tests: &Tests<'p>,
) -> Vec<SpatialJoin<'p>> {
    let (planner, [left_rel, right_rel], mut joins) = (site.planner, inputs.rels, Vec::new());
    // Where costs tie, the relation that the query names first becomes the probe side.
    let [left, right] = inputs.rels.map(|rel| rel.relids().members().next());
    let first = if left < right { Side::Probe } else { Side::Build };
    let is_join =
        |it: &SpatialClause<'p>| first_side(planner, Both(inputs.rels), it.args).is_some();
    for (driver, spatial) in arms::drivers(&tests.clauses, is_join) {
        for left in [first, first.other()] {
            let kind = match site.join_type {
                JoinType::JOIN_INNER => JoinKind::Inner,
                JoinType::JOIN_LEFT => JoinKind::Outer(left),
                JoinType::JOIN_FULL => JoinKind::Full,
                JoinType::JOIN_SEMI => JoinKind::Semi(left),
                JoinType::JOIN_ANTI => JoinKind::Anti(left),
                _ => continue,
            };
            let rels = Both::with(left, left_rel, right_rel);
            let join = drive_by(site, inputs, tests, (driver, spatial), kind, rels);
            notices::note(
                planner,
                driver.expr(),
                *join.as_ref().err().unwrap_or(&Reason::OtherPlan),
            );
            joins.extend(join);
        }
    }
    joins
}

/// The side that has all the columns of an expression. One without columns counts as the build side's.
fn side_of<'p>(planner: Planner<'p>, rels: Both<Rel<'p>>, expr: Expr<'p>) -> Option<Side> {
    let relids = planner.relids_of(expr);
    Side::BOTH.into_iter().find(|&side| relids.is_within(rels[side].relids()))
}

/// The same for an expression that has columns.
fn only_side<'p>(planner: Planner<'p>, rels: Both<Rel<'p>>, expr: Expr<'p>) -> Option<Side> {
    side_of(planner, rels, expr).filter(|_| !planner.relids_of(expr).is_empty())
}

/// The side of the first of two shapes, if there is one on each.
fn first_side<'p>(
    planner: Planner<'p>,
    rels: Both<Rel<'p>>,
    shapes: [Expr<'p>; 2],
) -> Option<Side> {
    let [first, second] = shapes.map(|it| only_side(planner, rels, it));
    first.filter(|first| second == Some(first.other()))
}

fn drive_by<'p>(
    site: &JoinSite<'p>,
    inputs: &EarlyInputs<'p>,
    tests: &Tests<'p>,
    (driver, spatial): (Clause<'p>, SpatialClause<'p>),
    kind: JoinKind,
    rels: Both<Rel<'p>>,
) -> Result<SpatialJoin<'p>, Reason> {
    let (planner, joined, clauses) = (site.planner, site.joined, &tests.clauses);
    let require = |holds: bool, reason| if holds { Ok(()) } else { Err(reason) };
    let first = first_side(planner, rels, spatial.args).ok_or(Reason::MixedArguments)?;
    let distance_side = spatial.distance.map_or(Some(Side::Build), |it| side_of(planner, rels, it));
    let distance_side = distance_side.ok_or(Reason::MixedDistance)?;
    let has_plain_paths = rels.0.iter().all(|rel| rel.cheapest_path(|_| true).is_some());
    require(has_plain_paths && !joined.is_lateral(), Reason::Lateral)?;
    require(!driver.expr().is_volatile(), Reason::Volatile)?;
    // The filter sees rows before any other condition does.
    require(
        clauses.iter().all(|other| driver.security_level <= other.security_level),
        Reason::SecurityOrder,
    )?;
    // A server with assertions asserts that no scan tuple has a row identity.
    let has_row_identity = rels.0.iter().flat_map(|rel| rel.columns()).any(Expr::is_row_identity);
    require(!(has_row_identity && guc::has_assertions()), Reason::RowIdentity)?;
    require(!inputs.searches.guards_beyond(planner, Some(driver), clauses), Reason::Guarded)?;

    let is_computed = inputs.computed(planner, clauses);
    let keys = keys::find(
        planner,
        &tests.conditions,
        |it| only_side(planner, rels, it),
        &is_computed,
        None,
    );
    let [early, before, after] =
        early::around(planner, &tests.conditions, driver.expr(), inputs.searches.includes(driver));
    let shapes = Both::with(first, spatial.args[0], spatial.args[1]);
    let guard = |side: Side| {
        let operands = Operands {
            shape: shapes[side],
            distance: spatial.distance.filter(|_| side == distance_side),
            reach: inputs.reach(rels[side]),
            preceding: &[&early[..], &before].concat(),
            is_own: &|it| planner.relids_of(it).is_within(rels[side].relids()),
            is_computed: &is_computed,
        };
        operands.guard(planner).ok_or(Reason::Guarded)
    };
    let mut guards = Both::new(guard(Side::Build)?, guard(Side::Probe)?);
    if rels[Side::Build].has_rows_of(planner, rels[Side::Probe])
        && spatial.args[0].is_same_but_for_relation(spatial.args[1])
        && spatial.distance.is_none_or(|it| planner.relids_of(it).is_empty())
        && rels.0.iter().all(|&rel| inputs.reach(rel) == early::RowsReached::EveryPair)
    {
        guards.0.iter_mut().for_each(GuardSpec::prove_both_ways);
    }
    let may_defer = guards.0.iter().any(GuardSpec::may_defer);
    let needs_keys = may_defer && inputs.is_selective();
    require(!may_defer || spatial.condition.goes_by_boxes(), Reason::Guarded)?;
    require(!needs_keys || keys.is_some(), Reason::Guarded)?;

    let is_key = |it: Clause<'p>| keys.as_ref().is_some_and(|keys| keys::prune_by(keys, it.expr()));
    let pruning = clauses.iter().copied().filter(|&it| it == driver || is_key(it)).collect();
    let pairs =
        PairSpec { clause: spatial, first, distance_side, early, before, after, guards, keys };
    let filters = tests.filters.clone();
    Ok(SpatialJoin { planner, rels, kind, driver, spatial, pairs, pruning, filters, needs_keys })
}

impl<'p> SpatialJoin<'p> {
    /// Something of each of the clause's arguments, by side.
    pub fn by_side<T>(&self, [first, second]: [T; 2]) -> Both<T> {
        Both::with(self.pairs.first, first, second)
    }

    /// The planner's estimate of the share of all pairs that pass the driver.
    pub fn selectivity(&self) -> f64 {
        self.driver.selectivity(self.planner, self.rels[Side::Probe], self.rels[Side::Build])
    }

    /// The side on which it has a relation.
    pub fn side_of(&self, rel: Rel<'p>) -> Side {
        if self.rels[Side::Build].relids().is_same_as(rel.relids()) {
            Side::Build
        } else {
            Side::Probe
        }
    }

    /// Whether the join starts by peeking at its children, which must then be read from end to end.
    pub fn needs_witness(&self) -> bool {
        self.pairs.guards.0.iter().any(GuardSpec::needs_witness)
    }
}
