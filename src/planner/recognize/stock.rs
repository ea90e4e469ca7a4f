//! One join of the plan that PostgreSQL has made without us.

use pgrx::pg_sys::{JoinType, NodeTag};

use crate::pg::plan::{Clause, JoinSite, Path, Planner};

#[derive(Clone, Copy)]
pub struct StockPath<'p> {
    pub path: Path<'p>,
    pub outer: Path<'p>,
    pub inner: Path<'p>,
    /// Whether its own query has a LIMIT or the like, which may end it early. Other reasons to stop
    /// are known only to the executor.
    pub may_stop: bool,
}

impl<'p> StockPath<'p> {
    /// Gives None unless the path is a join that needs no values from a loop above it.
    pub fn of(path: Path<'p>, may_stop: bool) -> Option<Self> {
        let is_whole = path.is_join() && path.param_info.is_null();
        let &[outer, inner] = is_whole.then(|| path.children())?.as_array()?;
        Some(Self { path, outer, inner, may_stop })
    }

    /// All its conditions, with those that it hands to its inner side.
    pub fn clauses(&self, planner: Planner<'p>) -> Vec<Clause<'p>> {
        let handed = self.inner.clauses_from(planner, self.outer.rel());
        [handed, self.path.join_clauses()].concat()
    }

    /// The join as a hook would be shown it. Stock's join goes on testing the pseudoconstant quals.
    /// Gives None if its inner side is a join that needs parameters, which hides some of the conditions.
    pub fn site(&self, planner: Planner<'p>) -> Option<JoinSite<'p>> {
        let ((join_type, is_mirrored), joined) = (self.path.join_type()?, self.path.rel());
        let (outer, inner) = (self.outer.rel(), self.inner.rel());
        let (left, right) = if is_mirrored { (inner, outer) } else { (outer, inner) };
        let clauses = self.clauses(planner).into_iter().filter(|it| !it.pseudoconstant).collect();
        let site = JoinSite {
            planner,
            joined,
            left,
            right,
            join_type,
            clauses,
            pseudoconstants: &[],
            comes_again: false,
        };
        (!self.is_parameterized() || inner.relid > 0).then_some(site)
    }

    pub fn is_loop(&self) -> bool {
        self.path.pathtype == NodeTag::T_NestLoop
    }

    /// Whether it is a loop that passes each outer row's values to its inner side.
    pub fn is_parameterized(&self) -> bool {
        !self.inner.param_info.is_null()
    }

    /// Whether it tests the inner side's filters only once for outer rows that are alike. We test them for each.
    pub fn is_memoized(&self) -> bool {
        self.inner.pathtype == NodeTag::T_Memoize
    }

    /// Whether it is a loop that tests every pair of rows.
    pub fn is_quadratic(&self) -> bool {
        self.is_loop() && !self.is_parameterized()
    }

    pub fn is_inner_join(&self) -> bool {
        self.path.join_type() == Some((JoinType::JOIN_INNER, false))
    }

    /// Whether it must know which of the inner rows have had a match.
    pub fn tracks_inner(&self) -> bool {
        self.path.join_type().is_some_and(|(it, is_right)| is_right || it == JoinType::JOIN_FULL)
    }
}
