//! Reading a join's inputs without running their expressions on rows that stock's plan passes over.

use pgrx::pg_sys::NodeTag;

use super::infallible::{cannot_fail, is_harmless_condition, is_harmless_path};
use super::operands::RowsReached;
use super::order::Searches;
use crate::pg::catalog;
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, JoinSite, Path, Planner, Rel};
use crate::planner::recognize::stock::StockPath;

/// The two relations of a join as we may read them, and what stock's plan does with their rows.
pub struct EarlyInputs<'p> {
    /// The left one and the right one. Each is safe to read to its end.
    pub rels: [Rel<'p>; 2],
    /// The filters that were taken from the inner relation, and must now be tested on candidates.
    pub lifted: Vec<Clause<'p>>,
    pub searches: Searches<'p>,
    stock: Option<StockPath<'p>>,
}

impl<'p> EarlyInputs<'p> {
    /// Is for a join that has none of stock's to go by.
    pub fn as_they_are(site: &JoinSite<'p>) -> Self {
        Self {
            rels: [site.left, site.right],
            lifted: Vec::new(),
            searches: Searches::default(),
            stock: None,
        }
    }

    /// Gives None if there is no safe way.
    pub fn of(site: &JoinSite<'p>, stock: &StockPath<'p>) -> Option<Self> {
        let (planner, mut inputs) =
            (site.planner, Self { stock: Some(*stock), ..Self::as_they_are(site) });
        // A merge join ends with the first of its sides to do so, unless it has to sort the other.
        let is_merged = stock.path.pathtype == NodeTag::T_MergeJoin;
        let may_stop = stock.may_stop || (is_merged && stock.outer.is_ordered());
        // A loop that stops at each row's first match may never come to the last of its inner rows.
        let may_leave_inner = (is_merged && stock.inner.is_ordered())
            || (stock.is_quadratic() && stock.path.stops_at_first_match());
        if (may_stop && !is_harmless_join(planner, stock, &site.clauses))
            || (may_leave_inner && !is_harmless_path(planner, stock.inner))
        {
            return None;
        }
        let tested = [site.clauses.clone(), stock.inner.rel().restrictions()].concat();
        if stock.is_loop() && may_notice_settings(planner, tested.into_iter().map(Clause::expr)) {
            return None;
        }
        if stock.is_parameterized() {
            inputs.searches = Searches::of_scan(stock.inner);
            (inputs.rels[1], inputs.lifted) =
                without_fallible_filters(planner, site.right, stock.inner)?;
        } else {
            inputs.searches = Searches::of_keys(stock.path);
        }
        // We read the inner side again after stock has, as a loop may do too.
        (stock.is_loop() || is_repeatable_path(stock.inner)).then_some(inputs)
    }

    /// How far stock's plan comes among the pairs, as it concerns the rows of one of the relations.
    pub fn reach(&self, rel: Rel<'p>) -> RowsReached {
        match self.stock {
            None => RowsReached::Unknown,
            Some(stock) if !stock.is_quadratic() => RowsReached::SomePairs,
            Some(stock) if self.is_inner(rel) && stock.path.stops_at_first_match() => {
                RowsReached::SomePairs
            }
            Some(_) => RowsReached::EveryPair,
        }
    }

    /// Whether stock's plan has a way to leave most pairs untested.
    pub fn is_selective(&self) -> bool {
        self.stock.is_some_and(|it| !it.is_quadratic())
    }

    /// Tells whether an expression in `clauses` has been computed for every row that we read of its side.
    pub fn computed(
        &self,
        planner: Planner<'p>,
        clauses: &[Clause<'p>],
    ) -> impl Fn(Expr<'p>) -> bool {
        let (mut searched, rels) = (self.searches.computed(clauses), self.rels);
        for inner in rels.into_iter().filter(|&it| self.is_inner(it)) {
            if !self.searches.indexes_all_that_pass(&inner.restrictions()) {
                searched.retain(|&it| !planner.relids_of(it).overlaps(inner.relids()));
            }
        }
        move |expr| {
            searched.iter().any(|it| it.is_same_as(expr))
                || rels.iter().any(|it| it.has_index_on(expr))
        }
    }

    fn is_inner(&self, rel: Rel<'p>) -> bool {
        self.stock.is_some_and(|it| it.inner.rel().relids().is_same_as(rel.relids()))
    }
}

/// Whether nothing in stock's join could fail, were it run to its end.
pub fn is_harmless_join<'p>(
    planner: Planner<'p>,
    stock: &StockPath<'p>,
    clauses: &[Clause<'p>],
) -> bool {
    clauses.iter().all(|it| is_harmless_condition(planner, it.expr()))
        && [stock.outer, stock.inner].into_iter().all(|it| is_harmless_path(planner, it))
}

/// Whether the value of one of `exprs` may depend on when it is computed. A stable function may read
/// a setting, such as the current tenant, which the statement itself may change from row to row.
pub fn may_notice_settings<'p>(
    planner: Planner<'p>,
    mut exprs: impl Iterator<Item = Expr<'p>>,
) -> bool {
    let changes_settings = |query: Expr<'p>| {
        query.parts_outside(|_| false).filter_map(Expr::function).any(catalog::may_change_settings)
    };
    exprs.any(Expr::is_mutable) && planner.all_queries().into_iter().any(changes_settings)
}

/// Whether a second run gives the same rows, and has no effects.
pub fn is_repeatable_path(path: Path<'_>) -> bool {
    let clauses = [path.rel().restrictions(), path.join_clauses()].concat();
    !clauses.into_iter().map(Clause::expr).chain(path.columns()).any(Expr::is_volatile)
        && path.children().into_iter().all(is_repeatable_path)
}

/// The first of `paths` that gives the rows of `model`, and keeps the same rows from its expressions.
/// An index may serve as a guard, and in another order of joins a guard could come too late.
pub fn first_like<'p>(
    planner: Planner<'p>,
    mut paths: impl Iterator<Item = Path<'p>>,
    model: Path<'p>,
) -> Option<Path<'p>> {
    // The other paths of a relation that is made unique for a semi join have duplicates.
    let mut wrappers = std::iter::successors(Some(model), |it| it.children().first().copied());
    if wrappers.any(|it| it.type_ == NodeTag::T_UniquePath) || !is_repeatable_path(model) {
        return None;
    }
    let is_harmless = is_harmless_path(planner, model);
    paths.find(|&it| it.param_info.is_null() && (is_harmless || runs_alike(it, model)))
}

/// Whether two paths find their rows by the same searches, and join them in the same order and ways.
fn runs_alike<'p>(a: Path<'p>, b: Path<'p>) -> bool {
    let (ours, theirs) = match (&a.children()[..], &b.children()[..]) {
        _ if a == b => return true,
        (&[only], _) => return runs_alike(only, b),
        (_, &[only]) => return runs_alike(a, only),
        (ours, theirs) => (ours.to_vec(), theirs.to_vec()),
    };
    let are_twins = |a: Path<'p>, b: Path<'p>| a.rel() == b.rel() && runs_alike(a, b);
    let has_like_children = match (a.is_join(), b.is_join()) {
        (true, true) => {
            a.pathtype == b.pathtype && ours.iter().zip(&theirs).all(|(&a, &b)| are_twins(a, b))
        }
        (false, false) => ours.iter().all(|&a| theirs.iter().any(|&b| are_twins(a, b))),
        _ => false,
    };
    has_like_children
        && a.param_info == b.param_info
        && a.index_clauses() == b.index_clauses()
        && a.index_predicates() == b.index_predicates()
}

/// Stock's loop runs the inner relation's filters only on the rows that a search has found. Gives the
/// relation without the filters that could fail on other rows, and those filters.
fn without_fallible_filters<'p>(
    planner: Planner<'p>,
    rel: Rel<'p>,
    model: Path<'p>,
) -> Option<(Rel<'p>, Vec<Clause<'p>>)> {
    if !rel.is_plain_table(planner) || rel.is_lateral() {
        // A foreign server is asked for whole rows, and runs only the filters on them.
        let is_fetched = |it: Path<'p>| {
            it.foreign_scans().is_some()
                && rel.restrictions().iter().all(|it| cannot_fail(planner, it.expr()))
        };
        let is_whole = |&it: &Path<'p>| is_harmless_path(planner, it) || is_fetched(it);
        return rel.cheapest_path(is_whole).map(|_| (rel, Vec::new()));
    }
    let stays = |it: &Clause<'p>| it.pseudoconstant || cannot_fail(planner, it.expr());
    let (kept, lifted): (Vec<_>, Vec<_>) = rel.restrictions().into_iter().partition(stays);
    let mut columns = model.columns().into_iter().filter(|it| it.type_ != NodeTag::T_Var);
    if !columns.all(|it| cannot_fail(planner, it.placeholder_contents())) {
        return None;
    }
    let read: Vec<_> = lifted.iter().flat_map(|it| it.expr().vars()).collect();
    Some((
        if lifted.is_empty() { rel } else { rel.filtered_only_by(planner, &kept, &read) },
        lifted,
    ))
}
