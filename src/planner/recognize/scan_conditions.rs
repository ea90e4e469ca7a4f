//! Dividing a scan's conditions between a lookup and its children.

use engine::{Both, Side};
use pgrx::pg_sys::NodeTag;

use super::early::{self, Operands, RowsReached, Searches, cannot_fail};
use super::{arms, keys};
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, Path, Planner};
use crate::shapes::SpatialClause;
use crate::spec::{GuardSpec, Loading, PairSpec};

#[derive(Clone)]
pub struct Conditions<'p> {
    planner: Planner<'p>,
    pub scan: Path<'p>,
    pub searches: Searches<'p>,
    /// These hold alike in every rescan, and may run on every row of the table.
    pub below: Vec<Clause<'p>>,
    /// The lookup tests the others, in stock's order.
    pub tested: Vec<Clause<'p>>,
    /// The same, with any that an arm of an OR adds.
    pub conditions: Vec<Expr<'p>>,
    /// Whether the rescans are whole runs of the statement, so that its own parameters change too.
    pub spans_runs: bool,
}

impl<'p> Conditions<'p> {
    /// `joining` are the clauses that the scan gets from a loop. Gives None if its rows could not be
    /// kept from one rescan to the next.
    pub fn of(
        planner: Planner<'p>,
        scan: Path<'p>,
        joining: &[Clause<'p>],
        spans_runs: bool,
    ) -> Option<Self> {
        let (rel, searches) = (scan.rel(), Searches::of_scan(scan));
        let mut all = [&rel.restrictions()[..], joining].concat();
        // The planner puts the conditions without columns into a node above the scan.
        all.retain(|it| !it.pseudoconstant);
        if !scan.is_simple_scan()
            || rel.is_lateral()
            || !(rel.is_plain_table(planner) || rel.is_shareable_cte(planner))
            || scan.columns().iter().any(|it| it.type_ != NodeTag::T_Var)
            || !all.iter().all(|it| early::is_repeatable(it.expr()))
        {
            return None;
        }
        let ordered = searches.in_order(planner, &all);
        let (below, tested, conditions) = Default::default();
        let mut it = Self { planner, scan, searches, below, tested, conditions, spans_runs };
        for clause in ordered {
            let expr = clause.expr();
            let is_fixed = !it.is_varying(expr) && !expr.is_mutable();
            let sees_every_row = scan.is_sequential() && it.tested.is_empty();
            let is_below = is_fixed && (sees_every_row || cannot_fail(planner, expr));
            (if is_below { &mut it.below } else { &mut it.tested }).push(clause);
        }
        it.conditions = it.tested.iter().map(|it| it.expr()).collect();
        Some(it)
    }

    /// Adds the conditions that a loop tests on the scan's rows. Gives None if the scan has any of its own
    /// that we would have to test, since a loop may run those only once.
    pub fn with_join_filter(self, clauses: &[Clause<'p>]) -> Option<Self> {
        let tested = self.searches.in_order(self.planner, clauses);
        let conditions: Vec<_> = tested.iter().map(|it| it.expr()).collect();
        let is_repeatable = conditions.iter().all(|&it| early::is_repeatable(it));
        (self.tested.is_empty() && is_repeatable).then_some(Self { tested, conditions, ..self })
    }

    /// The conditions and the scan for each arm of an OR of spatial conditions.
    pub fn by_arm(&self) -> Option<Vec<Self>> {
        let scans = self.scan.scans_by_arm();
        let of_arm = |arms::Arm { own, clauses, conditions }| {
            let is_for_arm = |scan: &Path<'p>| {
                let searched = scan.index_clauses();
                searched.iter().any(|it| own.contains(it))
                    && searched.iter().all(|it| clauses.contains(it) || self.below.contains(it))
            };
            // Running any other scan once for each arm could take longer than stock's tests.
            let whole = Some(self.scan).filter(|it| it.is_sequential() && self.tested.len() == 1);
            let scan = scans.iter().copied().find(is_for_arm).or(whole)?;
            Some(Self {
                scan,
                searches: Searches::of_scan(scan),
                tested: clauses,
                conditions,
                ..self.clone()
            })
        };
        arms::split(self.planner, &self.tested)?.into_iter().map(of_arm).collect()
    }

    pub fn reads_table(&self, expr: Expr<'p>) -> bool {
        self.planner.relids_of(expr).overlaps(self.scan.rel().relids())
    }

    /// Whether it reads a value that may be another in the next rescan.
    pub fn is_varying(&self, expr: Expr<'p>) -> bool {
        !self.planner.relids_of(expr).is_within(self.scan.rel().relids())
            || expr.has_executor_parameters()
            || (self.spans_runs && expr.has_external_parameters())
    }

    /// The table is the build side, and the parameters are the probe side.
    fn side_of(&self, expr: Expr<'p>) -> Option<Side> {
        match (self.reads_table(expr), self.is_varying(expr)) {
            (true, false) => Some(Side::Build),
            (false, true) => Some(Side::Probe),
            _ => None,
        }
    }

    /// The side of the first of two shapes, if there is one on each.
    fn first_side(&self, [a, b]: [Expr<'p>; 2]) -> Option<Side> {
        self.side_of(a).filter(|side| self.side_of(b) == Some(side.other()))
    }

    /// Whether row security is among the tested clauses, so that the table holds rows that it hides.
    pub fn tests_security(&self) -> bool {
        self.tested.iter().any(|it| it.security_level < self.planner.qual_security_level)
    }

    pub fn reach(&self) -> RowsReached {
        if self.scan.is_sequential() { RowsReached::EveryPair } else { RowsReached::SomePairs }
    }

    /// Tells whether stock has computed an expression for every row of its side. `ordering` are the
    /// arguments of a distance by which the scan's index gives the rows.
    pub fn computed(&self, ordering: &[Expr<'p>]) -> impl Fn(Expr<'p>) -> bool {
        let searched = [self.searches.computed(&self.tested), ordering.to_vec()].concat();
        let indexes_all = self.searches.indexes_all_that_pass(&self.below);
        move |expr| {
            let is_searched = searched.iter().any(|it| it.is_same_as(expr));
            (is_searched && (indexes_all || !self.reads_table(expr)))
                || self.scan.rel().has_index_on(expr)
        }
    }

    /// A scan that stops early never comes to the later rows, and loading must not fail on them.
    pub fn loading(&self, guard: &GuardSpec<'p>) -> Loading {
        let is_safe = self.below.iter().all(|it| cannot_fail(self.planner, it.expr()));
        if guard.needs_witness() && guard.may_defer() {
            Loading::AtEndOfWholePass
        } else if guard.needs_witness() || !is_safe || self.scan.pathtype == NodeTag::T_CteScan {
            Loading::AfterWholePass
        } else {
            Loading::AnyTime
        }
    }

    pub fn pair_spec(&self) -> Option<PairSpec<'p>> {
        let mut drivers = arms::drivers(&self.tested, |it| self.first_side(it.args).is_some());
        drivers.retain(|(_, it)| !it.condition.is_direction());
        drivers.sort_by_key(|&(driver, _)| !self.searches.includes(driver));
        drivers.into_iter().find_map(|(driver, clause)| self.drive_by(driver, clause))
    }

    fn drive_by(&self, driver: Clause<'p>, clause: SpatialClause<'p>) -> Option<PairSpec<'p>> {
        let (planner, first) = (self.planner, self.first_side(clause.args)?);
        let distance_side = match clause.distance.filter(|&it| self.reads_table(it)) {
            Some(distance) => self.side_of(distance)?,
            None => Side::Probe,
        };
        // What is computed from a row of the table is kept, so it must not depend on any setting.
        if clause.operands().any(|it| self.reads_table(it) && it.is_mutable())
            || self.searches.guards_beyond(planner, Some(driver), &self.tested)
        {
            return None;
        }
        let is_computed = self.computed(&[]);
        let [early, before, after] =
            early::around(planner, &self.conditions, driver.expr(), self.searches.includes(driver));
        let guard = |side: Side| {
            let operands = Operands {
                shape: clause.args[usize::from(side != first)],
                distance: clause.distance.filter(|_| side == distance_side),
                reach: self.reach(),
                preceding: &[&early[..], &before].concat(),
                is_own: &|it| {
                    self.side_of(it) == Some(side) && (side == Side::Probe || !it.is_mutable())
                },
                is_computed: &is_computed,
            };
            operands.guard(planner).filter(|it| !it.may_defer() || clause.condition.goes_by_boxes())
        };
        let guards = Both::new(guard(Side::Build)?, guard(Side::Probe)?);
        let keys = keys::find(
            planner,
            &self.conditions,
            |it| self.side_of(it),
            &is_computed,
            Some(Side::Build),
        );
        Some(PairSpec { clause, first, distance_side, early, before, after, guards, keys })
    }

    /// A scan that needs no parameters. A CTE has only one scan, which reads all of it.
    pub fn whole_scan(&self) -> Path<'p> {
        let rel = self.scan.rel();
        if !rel.is_plain_table(self.planner) {
            return self.scan;
        }
        let sequential = rel.seq_scan(self.planner, 0);
        let searching =
            rel.search_by(&self.below).filter(|it| it.total_cost < sequential.total_cost);
        searching.unwrap_or(sequential)
    }
}
