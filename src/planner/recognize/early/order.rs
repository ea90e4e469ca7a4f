//! The order in which stock's plan tests conditions, which decides which of them guard which.

use super::infallible::{cannot_fail, is_harmless_condition};
use crate::pg::expr::Expr;
use crate::pg::guc::PlannerSettings;
use crate::pg::plan::{Clause, Path, Planner};
use crate::shapes::SpatialClause;

/// A condition of at most this many operators costs less than refinement.
const CHEAP_OPERATORS: f64 = 10.0;

fn cheap() -> f64 {
    CHEAP_OPERATORS * PlannerSettings::current().cpu_operator_cost
}

/// The order of a node's filter, as `order_qual_clauses` has it: by security level, then by cost.
pub fn by_cost<'p>(planner: Planner<'p>, clauses: &[Clause<'p>]) -> Vec<Clause<'p>> {
    let rank = |clause: &Clause<'p>| {
        let cost = planner.cost_of(clause.expr()).per_tuple;
        (if clause.leakproof && cost < cheap() { 0 } else { clause.security_level }, cost)
    };
    let mut ranked: Vec<_> = clauses.iter().map(|clause| (rank(clause), *clause)).collect();
    ranked.sort_by(|(a, _), (b, _)| a.0.cmp(&b.0).then(a.1.total_cmp(&b.1)));
    ranked.into_iter().map(|(_, clause)| clause).collect()
}

/// The conditions beside `driver`, which keep their order: those that run before refinement because
/// they are cheaper, and the others that come before and after the driver.
///
/// If stock searches an index by the driver, its filters see only what the index finds. Our boxes may
/// find more, so a filter that can fail then waits for the pairs that refinement lets through.
pub fn around<'p>(
    planner: Planner<'p>,
    conditions: &[Expr<'p>],
    driver: Expr<'p>,
    is_searched: bool,
) -> [Vec<Expr<'p>>; 3] {
    let is_early = |&&it: &&Expr<'p>| {
        planner.cost_of(it).per_tuple <= cheap()
            && if is_searched { cannot_fail(planner, it) } else { !it.is_volatile() }
    };
    let (preceding, rest) =
        conditions.split_at(conditions.iter().take_while(|&&it| it != driver).count());
    let (early, before) = preceding.split_at(preceding.iter().take_while(is_early).count());
    [early, before, &rest[1..]].map(<[_]>::to_vec)
}

/// What stock's plan finds rows by, before it runs any filter on them.
#[derive(Clone, Default)]
pub struct Searches<'p> {
    /// The scans that it runs for each outer row, one for each partition.
    scans: Vec<Path<'p>>,
    /// The equalities of a hash or merge join.
    keys: Vec<Clause<'p>>,
}

impl<'p> Searches<'p> {
    pub fn of_scan(path: Path<'p>) -> Self {
        Self { scans: path.leaves(), keys: Vec::new() }
    }

    pub fn of_keys(join: Path<'p>) -> Self {
        Self { scans: Vec::new(), keys: join.join_keys() }
    }

    /// Whether stock comes to every row, or to every pair of rows.
    pub fn is_empty(&self) -> bool {
        self.keys.is_empty() && self.scans.iter().all(|it| it.is_sequential())
    }

    pub fn is_by_distance(&self) -> bool {
        !self.scans.is_empty() && self.scans.iter().all(|it| it.is_ordered_by_distance())
    }

    /// Whether the indexes hold every row that passes `filters`, which a partial one may not.
    pub fn indexes_all_that_pass(&self, filters: &[Clause<'p>]) -> bool {
        let mut predicates = self.scans.iter().flat_map(|it| it.index_predicates());
        predicates.all(|predicate| filters.iter().any(|it| it.expr().is_same_as(predicate)))
    }

    pub fn includes(&self, clause: Clause<'p>) -> bool {
        self.keys.contains(&clause) || self.all_have(|scan, it| is_copy(scan, it, clause))
    }

    /// Whether pairs are found by nothing but some of `clauses`. A table's own filters do not count.
    pub fn go_only_by(&self, planner: Planner<'p>, clauses: &[Clause<'p>]) -> bool {
        let is_covered = |&scan: &Path<'p>| {
            // Another extension's scan may search by any condition that it is given.
            let is_opaque = !scan.is_sequential() && scan.index_clauses().is_empty();
            let given = scan.parameters().filter(|_| is_opaque).map(|(_, clauses)| clauses);
            given.unwrap_or_else(|| scan.index_clauses()).into_iter().all(|own| {
                planner.relids_of(own.expr()).is_within(scan.rel().relids())
                    || clauses.iter().any(|&it| is_copy(scan, own, it))
            })
        };
        self.keys.iter().all(|it| clauses.contains(it)) && self.scans.iter().all(is_covered)
    }

    /// Whether an index is searched by one of the table's own filters too, or holds only some rows.
    pub fn are_narrowed(&self) -> bool {
        self.scans.iter().any(|scan| {
            let own = scan.rel().restrictions();
            !scan.index_predicates().is_empty()
                || scan.index_clauses().iter().any(|it| own.contains(it))
        })
    }

    /// Whether every scan searches an index by a clause that passes the test.
    pub fn all_have(&self, test: impl Fn(Path<'p>, Clause<'p>) -> bool) -> bool {
        let has = |&scan: &Path<'p>| scan.index_clauses().into_iter().any(|it| test(scan, it));
        !self.scans.is_empty() && self.scans.iter().all(has)
    }

    /// Puts the clauses in an order in which each is guarded by at least those that guard it in stock.
    /// Those that cannot fail come first, since that can do no harm.
    pub fn in_order(&self, planner: Planner<'p>, clauses: &[Clause<'p>]) -> Vec<Clause<'p>> {
        let predicates: Vec<_> = self.scans.iter().flat_map(|it| it.index_predicates()).collect();
        let mut ordered = by_cost(planner, clauses);
        ordered.sort_by_cached_key(|&clause| {
            let is_fallible = !cannot_fail(planner, clause.expr());
            let is_predicate = predicates.iter().any(|it| it.is_same_as(clause.expr()));
            let is_exact = self.includes(clause) && !self.is_lossy(clause);
            is_fallible.then_some((!is_predicate, !is_exact))
        });
        ordered
    }

    fn is_lossy(&self, clause: Clause<'p>) -> bool {
        self.scans
            .iter()
            .any(|&scan| scan.lossy_index_clauses().into_iter().any(|it| is_copy(scan, it, clause)))
    }

    /// Whether a filter among `clauses` may owe its safety to a search that we do not repeat. An index
    /// finds only approximate matches for some clauses, and the filters run on those before the clause
    /// does. We can stand in for that by our boxes, but only for the `driver`.
    pub fn guards_beyond(
        &self,
        planner: Planner<'p>,
        driver: Option<Clause<'p>>,
        clauses: &[Clause<'p>],
    ) -> bool {
        let is_other_search = |&it: &Clause<'p>| {
            Some(it) != driver && self.is_lossy(it) && !cannot_fail(planner, it.expr())
        };
        let is_fallible_filter =
            |&it: &Clause<'p>| !self.includes(it) && !is_harmless_condition(planner, it.expr());
        clauses.iter().any(is_other_search) && clauses.iter().any(is_fallible_filter)
    }

    /// The expressions among `clauses` that stock computes for every row of their side: as the key of a
    /// join, as the value to search for, or to store them in the index. The last holds for a partial
    /// index only on the rows that pass its predicate.
    pub fn computed(&self, clauses: &[Clause<'p>]) -> Vec<Expr<'p>> {
        let operands = |clause: &Clause<'p>| match SpatialClause::recognize(clause.expr()) {
            Some(spatial) => spatial.operands().collect(),
            None => clause.expr().as_call().map_or(Vec::new(), |it| it.args),
        };
        clauses.iter().filter(|&&it| self.includes(it)).flat_map(operands).collect()
    }
}

/// A partition has its own copies of its table's clauses, made from the same place in the statement.
fn is_copy<'p>(scan: Path<'p>, own: Clause<'p>, clause: Clause<'p>) -> bool {
    let origin = |it: Clause<'p>| (it.expr().location(), it.expr().function());
    own == clause || (scan.rel().is_partition() && origin(own) == origin(clause))
}
