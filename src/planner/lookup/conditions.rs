//! Dividing a scan's conditions between a lookup and its children.

use engine::{Both, Side};
use pgrx::pg_sys::{NodeTag, RTEKind};

use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, Path, Planner};
use crate::planner::join::{self, in_stock_order};
use crate::planner::keys;
use crate::shapes::{SpatialClause, is_safe_operand};
use crate::spec::{KeySpec, PairSpec};

pub struct Conditions<'p> {
    planner: Planner<'p>,
    scan: Path<'p>,
    /// These hold alike in every rescan, and may run on every row of the table.
    pub below: Vec<Clause<'p>>,
    /// The lookup tests the others, in stock's order.
    pub tested: Vec<Clause<'p>>,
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
        let last_level = all.iter().map(|it| it.security_level).max().unwrap_or(0);
        let mut conditions = Self { planner, scan, below: Vec::new(), tested: Vec::new() };
        for &clause in &all {
            let is_security = clause.security_level < last_level;
            let is_own = !conditions.is_varying(clause.expr());
            // No row may reach our tests, or our memory, before row security has seen it.
            if !is_repeatable(&clause) || (is_security && !is_own) {
                return None;
            }
            let is_below = is_own
                && (is_security
                    || clause.expr().cannot_fail()
                    || scan.index_clauses().contains(&clause));
            (if is_below { &mut conditions.below } else { &mut conditions.tested }).push(clause);
        }
        has_plain_columns.then_some(conditions)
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
            // We compute the operands for every row, so no condition may be there to guard them.
            let is_guarded = at > 0 && !indexed.contains(driver);
            if is_guarded && !clause.args.into_iter().chain(clause.distance).all(is_safe_operand) {
                return None;
            }
            let [early, before, after] = join::around(self.planner, &self.tested, *driver)
                .map(|it| it.into_iter().map(Clause::expr).collect());
            Some(PairSpec {
                clause,
                first,
                distance_side,
                early,
                before,
                after,
                guards: Both::default(),
                keys: self.keys(),
            })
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
