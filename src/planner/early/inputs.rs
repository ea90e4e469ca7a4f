//! Reading a join's inputs without running their expressions on rows that stock's plan passes over.

use pgrx::pg_sys::NodeTag;

use super::infallible::{cannot_fail, is_harmless_condition, is_harmless_path};
use super::operands::Reach;
use super::order::Searches;
use crate::pg::catalog;
use crate::pg::expr::Expr;
use crate::pg::plan::{Clause, JoinSite, Path, Planner, Rel};
use crate::planner::stock::StockJoin;

/// The two relations of a join as we may read them, and what stock's plan does with their rows.
pub struct Inputs<'p> {
    /// The left one and the right one. Each has only the paths that are safe to run to their end.
    pub rels: [Rel<'p>; 2],
    /// The filters that were taken from the inner relation, and must now be tested on candidates.
    pub lifted: Vec<Clause<'p>>,
    pub searches: Searches<'p>,
    stock: Option<StockJoin<'p>>,
}

impl<'p> Inputs<'p> {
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
    pub fn of(site: &JoinSite<'p>, stock: Option<&StockJoin<'p>>) -> Option<Self> {
        let Some(stock) = stock else { return Some(Self::as_they_are(site)) };
        let mut inputs = Self { stock: Some(*stock), ..Self::as_they_are(site) };
        let (planner, rels) = (site.planner, inputs.rels);
        if stock.demand.may_stop && !is_harmless_join(planner, stock, &site.clauses) {
            return None;
        }
        let tested = [site.clauses.clone(), stock.inner.rel().restrictions()].concat();
        if stock.is_loop() && may_notice_settings(planner, tested.into_iter().map(Clause::expr)) {
            return None;
        }
        let outer =
            rels.iter().position(|it| it.relids().is_same_as(stock.outer.rel().relids()))?;
        inputs.rels[outer] = read_like(planner, rels[outer], stock.outer)?;
        if stock.is_parameterized() {
            inputs.searches = Searches::of_scan(stock.inner);
            (inputs.rels[1 - outer], inputs.lifted) =
                without_fallible_filters(planner, rels[1 - outer], stock.inner)?;
        } else {
            inputs.searches = Searches::of_keys(stock.path);
            inputs.rels[1 - outer] = read_like(planner, rels[1 - outer], stock.inner)?;
        }
        Some(inputs)
    }

    /// How far stock's plan comes among the pairs, as it concerns the rows of one of the relations.
    pub fn reach(&self, rel: Rel<'p>) -> Reach {
        match self.stock {
            None => Reach::Unknown,
            Some(stock) if !stock.is_quadratic() => Reach::SomePairs,
            Some(stock) if self.is_inner(rel) && stock.path.stops_at_first_match() => {
                Reach::SomePairs
            }
            Some(_) => Reach::EveryPair,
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
    stock: &StockJoin<'p>,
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

/// The relation with only those paths that keep the same rows from its expressions as stock's `model`.
/// An index may serve as a guard, and in another order of joins a guard could come too late.
pub fn read_like<'p>(planner: Planner<'p>, rel: Rel<'p>, model: Path<'p>) -> Option<Rel<'p>> {
    // A relation that was planned anew has had each of its joins checked.
    if rel != model.rel() || is_harmless_path(planner, model) {
        return Some(rel);
    }
    let mut paths = [rel.paths(), rel.partial_paths()].concat();
    paths.retain(|&it| runs_alike(it, model));
    let may_scan =
        Searches::of_scan(model).is_empty() && rel.is_plain_table(planner) && !rel.is_lateral();
    if may_scan && !paths.iter().any(|it| it.parallel_workers == 0) {
        paths.push(rel.seq_scan(planner, 0));
    }
    let restricted = rel.with_only(&paths, may_scan);
    restricted.cheapest_path(|_| true).map(|_| restricted)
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
        let is_whole =
            |part: &Path<'p>| is_harmless_path(planner, *part) && part.param_info.is_null();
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

/// Whether `path`, which joins a side of ours to one of stock's, keeps bad rows away as stock's own
/// join does. Our estimate of the one side may have made the planner read the other in a new way.
pub fn is_planned_alike<'p>(planner: Planner<'p>, path: Path<'p>, stock: &StockJoin<'p>) -> bool {
    let Some(new) = StockJoin::under(path, stock.demand) else { return false };
    let models = [stock.outer, stock.inner];
    let is_read_alike = |side: Path<'p>| {
        let model = models.into_iter().find(|it| it.rel() == side.rel());
        model.is_none_or(|model| is_harmless_path(planner, model) || runs_alike(side, model))
    };
    let joining = stock.inner.parameters().map_or(Vec::new(), |(_, clauses)| clauses);
    let clauses = [stock.path.join_clauses(), joining].concat();
    let may_differ = if stock.demand.may_stop {
        is_harmless_join(planner, stock, &clauses)
    } else {
        clauses.iter().all(|it| is_harmless_condition(planner, it.expr()))
            || (!stock.is_loop() && new.path.join_keys().len() == stock.path.join_keys().len())
    };
    let is_same_join = new.path.pathtype == stock.path.pathtype
        && new.outer.rel().relids().is_same_as(stock.outer.rel().relids())
        && new.inner.index_clauses() == stock.inner.index_clauses();
    is_read_alike(new.outer) && is_read_alike(new.inner) && (may_differ || is_same_join)
}
