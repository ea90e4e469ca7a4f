//! Deciding whether a join is one that we can run, and on which clause.

use engine::join::JoinKind;
use engine::side::{Both, Side};
use pgrx::pg_sys::JoinType;

use super::clause::SpatialClause;
use super::declined::{self, Reason};
use crate::pg::expr::Expr;
use crate::pg::guc::{self, PlannerSettings};
use crate::pg::plan::{Clause, Planner, Rel};
use crate::pg::version;
use crate::spec::JoinExprs;

/// A condition of at most this many operators costs less than refinement.
const CHEAP_OPERATORS: f64 = 10.0;

/// Two relations that the planner wants to join, as its hook describes them.
pub struct JoinSite {
    pub planner: Planner,
    pub joined: Rel,
    pub outer: Rel,
    pub inner: Rel,
    pub join_type: JoinType::Type,
    pub clauses: Vec<Clause>,
}

/// One way to see a join as a spatial one: a clause to drive by, and a side to build on.
pub struct SpatialJoin {
    pub planner: Planner,
    pub joined: Rel,
    pub rels: Both<Rel>,
    pub kind: JoinKind,
    pub driver: Clause,
    pub spatial: SpatialClause,
    /// The side of the clause's first argument.
    pub first: Side,
    pub distance_side: Side,
    /// All that decide whether a pair matches, `driver` too, in the order in which stock runs them.
    pub conditions: Vec<Clause>,
    /// Those that apply to the result of an outer join.
    pub filters: Vec<Clause>,
}

impl JoinSite {
    pub fn spatial_joins(&self) -> Vec<SpatialJoin> {
        let mut joins = Vec::new();
        for &driver in &self.clauses {
            if let Some(spatial) = SpatialClause::recognize(driver.expr()) {
                for (kind, rels) in self.roles() {
                    let join = self.drive_by(driver, spatial, kind, rels);
                    declined::note(
                        self.planner,
                        driver.expr(),
                        *join.as_ref().err().unwrap_or(&Reason::Cost),
                    );
                    joins.extend(join);
                }
            }
        }
        joins
    }

    /// The join with each of its relations as the build side.
    fn roles(&self) -> Vec<(JoinKind, Both<Rel>)> {
        let (join_type, left, right) = match version::mirrored(self.join_type) {
            Some(mirrored) => (mirrored, self.inner, self.outer),
            None => (self.join_type, self.outer, self.inner),
        };
        let kind = |side_of_left| match join_type {
            JoinType::JOIN_INNER => Some(JoinKind::Inner),
            JoinType::JOIN_LEFT => Some(JoinKind::Outer(side_of_left)),
            JoinType::JOIN_FULL => Some(JoinKind::Full),
            JoinType::JOIN_SEMI => Some(JoinKind::Semi(side_of_left)),
            JoinType::JOIN_ANTI => Some(JoinKind::Anti(side_of_left)),
            _ => None,
        };
        [Side::Probe, Side::Build]
            .into_iter()
            .filter_map(|side| Some((kind(side)?, Both::with(side, left, right))))
            .collect()
    }

    fn drive_by(
        &self,
        driver: Clause,
        spatial: SpatialClause,
        kind: JoinKind,
        rels: Both<Rel>,
    ) -> Result<SpatialJoin, Reason> {
        let is_outer_join = Side::BOTH.into_iter().any(|side| kind.preserves(side));
        let (filters, conditions): (Vec<_>, Vec<_>) = in_stock_order(self.planner, &self.clauses)
            .into_iter()
            .partition(|clause| is_outer_join && clause.is_pushed_down_to(self.joined));
        let side_of = |expr: Expr| {
            let relids = self.planner.relids_of(expr);
            Side::BOTH.into_iter().find(|&side| relids.is_within(rels[side].relids()))
        };
        let require = |holds: bool, reason| if holds { Ok(()) } else { Err(reason) };
        require(conditions.contains(&driver), Reason::AfterOuterJoin)?;
        let sides = spatial
            .args
            .map(|arg| side_of(arg).filter(|_| !self.planner.relids_of(arg).is_empty()));
        let first = sides[0]
            .filter(|first| sides[1] == Some(first.other()))
            .ok_or(Reason::MixedArguments)?;
        let distance_side =
            spatial.distance.map_or(Some(Side::Build), side_of).ok_or(Reason::MixedDistance)?;
        require(!self.clauses.iter().any(|clause| clause.pseudoconstant), Reason::NotOffered)?;
        let has_plain_paths = rels.0.iter().all(|rel| rel.cheapest_path(|_| true).is_some());
        require(has_plain_paths && !self.joined.is_lateral(), Reason::Lateral)?;
        require(!driver.expr().is_volatile(), Reason::Volatile)?;
        // The filter sees rows before any other condition does.
        require(
            conditions.iter().all(|other| driver.security_level <= other.security_level),
            Reason::SecurityOrder,
        )?;
        // See `executor::row_identity`: a server with assertions asserts that no scan has one.
        let has_row_identity =
            rels.0.iter().flat_map(|rel| rel.columns()).any(Expr::is_row_identity);
        require(!(has_row_identity && guc::has_assertions()), Reason::RowIdentity)?;
        let (planner, joined) = (self.planner, self.joined);
        Ok(SpatialJoin {
            planner,
            joined,
            rels,
            kind,
            driver,
            spatial,
            first,
            distance_side,
            conditions,
            filters,
        })
    }
}

/// As `order_qual_clauses` has it: by security level, then by cost.
pub fn in_stock_order(planner: Planner, clauses: &[Clause]) -> Vec<Clause> {
    let rank = |clause: &Clause| {
        let cost = planner.cost_of(clause.expr()).per_tuple;
        let is_harmless = clause.leakproof
            && cost < CHEAP_OPERATORS * PlannerSettings::current().cpu_operator_cost;
        (if is_harmless { 0 } else { clause.security_level }, cost)
    };
    let mut ranked: Vec<_> = clauses.iter().map(|clause| (rank(clause), *clause)).collect();
    ranked.sort_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    ranked.into_iter().map(|(_, clause)| clause).collect()
}

impl SpatialJoin {
    /// Something of each of the clause's arguments, by side.
    pub fn by_side<T>(&self, [first, second]: [T; 2]) -> Both<T> {
        Both::with(self.first, first, second)
    }

    /// The other conditions: those to run before refinement, and the rest.
    pub fn other_conditions(&self) -> (Vec<Clause>, Vec<Clause>) {
        let cheap = CHEAP_OPERATORS * PlannerSettings::current().cpu_operator_cost;
        let is_early = |clause: &Clause| {
            let expr = clause.expr();
            *clause != self.driver
                && self.planner.cost_of(expr).per_tuple <= cheap
                && !expr.is_volatile()
        };
        let (early, rest) = self
            .conditions
            .split_at(self.conditions.iter().take_while(|clause| is_early(clause)).count());
        (early.to_vec(), rest.iter().copied().filter(|&clause| clause != self.driver).collect())
    }

    pub fn exprs(&self) -> JoinExprs {
        let exprs = |clauses: &[Clause]| clauses.iter().map(|clause| clause.expr()).collect();
        let (early, late) = self.other_conditions();
        let place = self.conditions.iter().take_while(|&&clause| clause != self.driver).count();
        let (before, after) = late.split_at(place - early.len());
        let guards = |side: Side| {
            let preceding = self.conditions[..place].iter().map(|clause| clause.expr());
            let is_own = |expr| self.planner.relids_of(expr).is_within(self.rels[side].relids());
            preceding.filter(|&it| is_own(it) && it.cannot_fail()).collect()
        };
        JoinExprs {
            clause: self.driver.expr(),
            keys: self.by_side(self.spatial.args),
            distance: self.spatial.distance,
            early: exprs(&early),
            before: exprs(before),
            after: exprs(after),
            guards: Both::from_fn(guards),
            nearest: None,
        }
    }
}
