//! Dividing a scan's conditions between a lookup and its children.

use engine::{Both, Side};
use pgrx::pg_sys::{NodeTag, RTEKind};

use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, Path, Planner};
use crate::planner::join::{self, in_stock_order};
use crate::planner::{arms, keys};
use crate::shapes::{SpatialClause, is_harmless};
use crate::spec::{KeySpec, PairSpec};

pub struct Conditions<'p> {
    planner: Planner<'p>,
    pub scan: Path<'p>,
    /// These hold alike in every rescan, and may run on every row of the table.
    pub below: Vec<Clause<'p>>,
    /// The lookup tests the others, in stock's order.
    pub tested: Vec<Clause<'p>>,
    /// For an arm of an OR, the conditions that leave out the rows of the earlier arms.
    exclusions: Vec<Expr<'p>>,
}

impl<'p> Conditions<'p> {
    /// Gives None if the scan's rows could not be kept from one rescan to the next.
    pub fn of(planner: Planner<'p>, scan: Path<'p>) -> Option<Self> {
        let rel = scan.rel();
        if !scan.is_simple_scan()
            || rel.is_lateral()
            || !(rel.is_plain_table(planner) || rel.rtekind == RTEKind::RTE_CTE)
        {
            return None;
        }
        let joining = scan.parameters().map_or(Vec::new(), |(_, clauses)| clauses);
        let mut all = in_stock_order(planner, &[rel.restrictions(), joining].concat());
        // The planner puts the conditions without columns into a node above the scan.
        all.retain(|it| !it.pseudoconstant);
        let is_repeatable = |it: &Clause<'p>| !it.expr().is_volatile() && !it.expr().has_subplans();
        let has_plain_columns = scan.columns().iter().all(|it| it.type_ == NodeTag::T_Var);
        let (below, tested, exclusions) = Default::default();
        let mut conditions = Self { planner, scan, below, tested, exclusions };
        for &clause in &all {
            let is_security = clause.security_level < planner.qual_security_level;
            let is_own = !conditions.is_varying(clause.expr());
            // No row may reach our tests, or our memory, before row security has seen it.
            if !is_repeatable(&clause) || (is_security && !is_own) {
                return None;
            }
            let sees_every_row = scan.index_clauses().contains(&clause)
                || (scan.is_sequential() && conditions.tested.is_empty());
            let is_below = is_own && (is_security || sees_every_row || clause.expr().cannot_fail());
            (if is_below { &mut conditions.below } else { &mut conditions.tested }).push(clause);
        }
        has_plain_columns.then_some(conditions)
    }

    /// The conditions and the scan for each arm of an OR of spatial conditions.
    pub fn by_arm(&self) -> Option<Vec<Self>> {
        let (or, others) = arms::split(&self.tested)?;
        let scans = self.scan.scans_by_arm();
        let of_arm = |(arm, exclusions): (Vec<Clause<'p>>, _)| {
            let is_for_arm = |scan: &Path<'p>| {
                let clauses = scan.index_clauses();
                clauses.iter().any(|it| arm.contains(it))
                    && clauses
                        .iter()
                        .all(|it| [&arm, &others, &self.below].iter().any(|all| all.contains(it)))
            };
            // Running any other scan once for each arm could take longer than stock's tests.
            let whole = Some(self.scan).filter(|it| it.is_sequential() && others.is_empty());
            Some(Self {
                planner: self.planner,
                scan: scans.iter().copied().find(is_for_arm).or(whole)?,
                below: self.below.clone(),
                tested: [&others[..], &arm].concat(),
                exclusions,
            })
        };
        arms::with_exclusions(or).into_iter().map(of_arm).collect()
    }

    pub fn reads_table(&self, expr: Expr<'p>) -> bool {
        self.planner.relids_of(expr).overlaps(self.scan.rel().relids())
    }

    /// Whether it may have another value in the next rescan.
    fn is_varying(&self, expr: Expr<'p>) -> bool {
        !self.planner.relids_of(expr).is_within(self.scan.rel().relids())
            || expr.has_executor_parameters()
    }

    /// The table is the build side, and the parameters are the probe side.
    pub fn side_of(&self, expr: Expr<'p>) -> Option<Side> {
        match (self.reads_table(expr), self.is_varying(expr)) {
            (true, false) => Some(Side::Build),
            (false, true) => Some(Side::Probe),
            _ => None,
        }
    }

    /// The side of the first of two shapes, if there is one on each.
    pub fn first_side(&self, [a, b]: [Expr<'p>; 2]) -> Option<Side> {
        self.side_of(a).filter(|side| self.side_of(b) == Some(side.other()))
    }

    pub fn tested_exprs(&self) -> Vec<Expr<'p>> {
        self.tested.iter().map(|it| it.expr()).collect()
    }

    pub fn keys(&self) -> Option<Both<KeySpec<'p>>> {
        keys::find(&self.tested_exprs(), |it| self.side_of(it))
    }

    /// Whether computing the operands for every row could raise no error that stock would not.
    /// Stock computes them too if they come first, or if an index holds them for all rows.
    pub fn can_compute(
        &self,
        mut operands: impl Iterator<Item = Expr<'p>>,
        come_first: bool,
        are_indexed: bool,
    ) -> bool {
        // A condition on the table alone may be that of a partial index.
        let is_whole_index = are_indexed && self.tested.iter().all(|it| self.is_varying(it.expr()));
        come_first
            || operands.all(|it| {
                is_harmless(it) || if self.reads_table(it) { is_whole_index } else { are_indexed }
            })
    }

    /// Whether loading could fail or have an effect on rows that a scan which stops early never reads.
    pub fn needs_whole_pass(&self, operands: &[Expr<'p>]) -> bool {
        let computed = operands.iter().copied().filter(|&it| self.reads_table(it));
        let is_safe = self.below.iter().map(|it| it.expr()).chain(computed).all(is_harmless);
        self.scan.pathtype == NodeTag::T_CteScan || (self.scan.is_sequential() && !is_safe)
    }

    pub fn pair_spec(&self) -> Option<PairSpec<'p>> {
        let indexed = self.scan.index_clauses();
        let drive_by = |(at, driver): (usize, &Clause<'p>)| {
            let clause = SpatialClause::recognize(driver.expr())
                .filter(|it| !it.condition.is_direction())?;
            let first = self.first_side(clause.args)?;
            let distance_side = match clause.distance.filter(|&it| self.reads_table(it)) {
                Some(distance) => self.side_of(distance)?,
                None => Side::Probe,
            };
            let is_reached = at == 0
                && self.exclusions.is_empty()
                && indexed.iter().all(|it| self.below.contains(it));
            if !self.can_compute(
                clause.args.into_iter().chain(clause.distance),
                is_reached,
                indexed.contains(driver),
            ) {
                return None;
            }
            let [early, before, after] = join::around(self.planner, &self.tested, *driver)
                .map(|it| it.into_iter().map(Clause::expr).collect());
            let spec = PairSpec {
                clause,
                first,
                distance_side,
                early,
                before,
                after,
                guards: Both::default(),
                keys: self.keys(),
            };
            Some(arms::excluding(spec, &self.exclusions))
        };
        let (searched, others): (Vec<_>, Vec<_>) =
            self.tested.iter().enumerate().partition(|(_, it)| indexed.contains(it));
        searched.into_iter().chain(others).find_map(drive_by)
    }

    /// A scan that needs no parameters.
    pub fn whole_scan(&self) -> Option<Path<'p>> {
        let rel = self.scan.rel();
        if rel.rtekind == RTEKind::RTE_CTE {
            return rel.cheapest_path(|it| it.is_simple_scan());
        }
        let is_whole = |path: &Path<'p>| {
            let clauses = path.index_clauses();
            path.is_simple_scan()
                && !path.is_ordered_by_distance()
                && !clauses.is_empty()
                && clauses.iter().all(|it| self.below.contains(it))
        };
        let sequential = rel.seq_scan(self.planner, 0);
        let searching =
            rel.cheapest_path(is_whole).filter(|it| it.total_cost < sequential.total_cost);
        Some(searching.unwrap_or(sequential))
    }
}
