//! Describing the `SpatialJoin` that stands in the place of one of stock's joins.
//!
//! Its first child is that join, whole. Our own join goes on with the same outer side, wherever stock's
//! has left it. It reads the same inner side too, unless that needs values from each outer row. The node
//! then has a further child, which scans the inner table without them.

use engine::algorithms::Algorithm;
use engine::{Both, Side};
use pgrx::pg_sys::NodeTag;

use super::node::ADAPTIVE_PATHS;
use super::semi_join::SemiJoinPath;
use super::{algorithms, indexes, sizes};
use crate::pg::expr::Expr;
use crate::pg::packed;
use crate::pg::plan::{Clause, Contents, JoinSite, Path, Planner, Rel};
use crate::pg::wiring::{InputOrigin, Wiring};
use crate::planner::notices::{self, Reason};
use crate::planner::recognize::early::{self, EarlyInputs, Searches};
use crate::planner::recognize::lateral::Lateral;
use crate::planner::recognize::pairs::{self, SpatialJoin};
use crate::planner::recognize::stock::StockPath;
use crate::planner::recognize::{arms, keys, minimum};
use crate::spec::{JoinSpec, NodeSpec, Opening, StockSpec};

/// A join that is expected to return fewer rows is not worth holding any back for.
pub const FEW_ROWS: f64 = 100.0;
/// Stock tests about so many pairs in the time that it takes to set our join up.
const FEW_PAIRS: f64 = 5000.0;

pub struct NodeParts<'p> {
    pub planner: Planner<'p>,
    pub stock: StockPath<'p>,
    pub contents: Contents<'p>,
    pub spec: NodeSpec<'p>,
    /// The path of each of the wiring's inputs.
    pub inputs: Vec<Path<'p>>,
}

impl<'p> NodeParts<'p> {
    /// Gives None if the join must be left to stock.
    pub fn for_join(planner: Planner<'p>, stock: StockPath<'p>) -> Option<Self> {
        let is_lateral = stock.inner.rel().is_lateral();
        let is_spatial = is_lateral || stock.clauses(planner).into_iter().any(arms::is_spatial);
        // Each process of a parallel right join would have to know of the others' matches.
        if !(is_spatial || minimum::least_distance(planner).is_some())
            || (stock.tracks_inner() && stock.path.parallel_workers > 0)
        {
            return None;
        }
        let site = stock.site(planner)?;
        let node = if is_lateral {
            let lateral = Lateral::recognize(planner, site.right, Some(stock.inner))?;
            Self::for_nearest(&site, stock, &lateral)
        } else {
            let by_minimum = minimum::minimum(&site, Some(&stock));
            by_minimum
                .and_then(|it| Self::for_nearest(&site, stock, &it))
                .or_else(|| Self::for_pairs(&site, stock))
        }?;
        // The copies of a subplan in stock's join and in ours would miss each other's rescans.
        let exprs = node.expressions();
        let has_twins = planner.may_run_again() && exprs.iter().any(|it| it.has_subplans());
        let is_safe =
            !stock.path.parallel_safe || node.contents.children.iter().all(|it| it.parallel_safe);
        (!has_twins && is_safe).then_some(node)
    }

    /// A node that has no inputs and no alternatives yet.
    fn new(site: &JoinSite<'p>, stock: StockPath<'p>) -> Self {
        let (planner, [outer, inner]) = (site.planner, [stock.outer.rel(), stock.inner.rel()]);
        let keys = stock.path.join_keys().into_iter();
        let pairs =
            inner.rows * keys.map(|it| it.selectivity(planner, outer, inner)).product::<f64>();
        let tests_all = stock.is_quadratic() && !stock.path.stops_at_first_match();
        let is_hashed = stock.path.pathtype == NodeTag::T_HashJoin;
        let is_repeatable = !site.clauses.iter().any(|it| it.expr().is_volatile())
            && (!stock.is_parameterized() || early::is_repeatable_path(stock.inner));
        let opening = match () {
            () if stock.path.parallel_aware || !is_repeatable => Opening::Irrevocable,
            () if tests_all && outer.rows * inner.rows > FEW_PAIRS => Opening::AtOnce,
            () if stock.path.rows > FEW_ROWS || outer.rows > FEW_ROWS => Opening::Trial,
            () => Opening::Direct,
        };
        let known = StockSpec {
            keeps_order: stock.path.is_ordered(),
            is_harmless: early::is_harmless_join(planner, &stock, &site.clauses),
            can_go_back: stock.is_loop() && is_repeatable,
            tracks_inner: stock.tracks_inner(),
            tests_all_pairs: stock.is_quadratic(),
            reads_inner_first: tests_all || is_hashed,
            is_pruned_alike: true,
            pairs_per_row: if stock.is_parameterized() { 0.0 } else { pairs },
        };
        Self::holding(planner, stock, Some(opening), known)
    }

    pub fn holding(
        planner: Planner<'p>,
        stock: StockPath<'p>,
        opening: Option<Opening>,
        known: StockSpec,
    ) -> Self {
        let wiring = Wiring::new(vec![InputOrigin::StockOuter], 1);
        let (sizes, shared_inputs, alternatives) = Default::default();
        Self {
            planner,
            stock,
            contents: Contents { children: vec![stock.path], wiring, ..Contents::default() },
            spec: NodeSpec { opening, stock: known, sizes, shared_inputs, alternatives },
            inputs: vec![stock.outer],
        }
    }

    /// Makes a path a further child.
    pub fn adopt(&mut self, path: Path<'p>) -> InputOrigin {
        self.contents.children.push(path);
        InputOrigin::Child(self.contents.children.len() - 1)
    }

    /// Adds the second input, which is stock's inner side unless we have our `own`, and gives both.
    fn add_inner(&mut self, own: Option<Path<'p>>) -> Vec<InputOrigin> {
        let origin = own.map_or(InputOrigin::StockInner(0), |path| self.adopt(path));
        self.inputs.push(own.unwrap_or(self.stock.inner));
        self.contents.wiring.inputs.push(origin);
        self.contents.wiring.inputs.clone()
    }

    fn for_nearest(
        site: &JoinSite<'p>,
        stock: StockPath<'p>,
        lateral: &Lateral<'p>,
    ) -> Option<Self> {
        let (mut node, search) = (Self::new(site, stock), &lateral.spec);
        let outer = if lateral.rel == stock.outer.rel() { Side::Build } else { Side::Probe };
        let StockSpec { keeps_order, is_harmless, .. } = node.spec.stock;
        if (stock.may_stop && !is_harmless) || (keeps_order && outer == Side::Build) {
            return None;
        }
        if outer == Side::Build {
            // Its results are no longer one outer row's, so it must take all the outer rows or none.
            node.spec.stock.tracks_inner = true;
        }
        let own = if search.is_subquery { Some(whole_path(lateral.table)?) } else { None };
        let (join, filters) = lateral.join(site, (node.add_inner(own), outer))?;
        let is_key =
            |&it: &Expr<'p>| search.keys.as_ref().is_some_and(|keys| keys::prune_by(keys, it));
        let is_unindexed = stock.inner.leaves().iter().all(|it| it.index_clauses().is_empty());
        node.spec.stock.is_pruned_alike =
            (is_unindexed && !stock.is_memoized()) || search.filters.iter().all(is_key);
        node.spec.alternatives = vec![vec![join]];
        node.contents.wiring.has_subquery = search.is_subquery;
        (node.contents.computed, node.contents.filters) = (lateral.columns.clone(), filters);
        Some(node)
    }

    fn for_pairs(site: &JoinSite<'p>, stock: StockPath<'p>) -> Option<Self> {
        let planner = site.planner;
        let decline =
            |reason| site.clauses.iter().for_each(|it| notices::note(planner, it.expr(), reason));
        let Some(inputs) = EarlyInputs::of(site, &stock) else {
            decline(Reason::Guarded);
            return None;
        };
        let (mut arms, searches) = (pairs::spatial_joins(site, &inputs)?, &inputs.searches);
        arms.iter_mut().for_each(|joins| algorithms::keep_best_driver(joins, searches));
        let pruning: Vec<_> = arms.iter().flat_map(|joins| joins[0].pruning.clone()).collect();
        let mut node = Self::new(site, stock);
        let has_filters = arms.iter().any(|it| !it[0].pairs.other_conditions().is_empty());
        node.spec.stock.is_pruned_alike =
            searches.go_only_by(planner, &pruning) && !(has_filters && stock.is_memoized());
        // Without a way back, we must be sure to keep up.
        if !node.spec.stock.can_go_back && !node.spec.stock.is_pruned_alike {
            decline(Reason::OtherKey);
            return None;
        }
        let with_outer = |side: Side| {
            let is_it = |it: &&SpatialJoin<'p>| it.side_of(stock.outer.rel()) == side;
            arms.iter().map(|joins| joins.iter().find(is_it)).collect::<Option<Vec<_>>>()
        };
        // Our search of a spatial index tests the table's filters only afterwards. If stock searches by those
        // too, and they have an index of their own, we had better find the inner rows by that.
        let has_better_index = searches.are_narrowed()
            && whole_path(inputs.rels[1]).is_some_and(|it| !it.is_sequential());
        let index_of = |join: &SpatialJoin<'p>| {
            let side = join.side_of(stock.inner.rel());
            let is_wanted = stock.is_parameterized() && !has_better_index;
            let index = is_wanted.then(|| indexes::usable(join, side));
            Both::with(side, index.flatten(), None)
        };
        let is_indexed = arms.iter().flatten().any(|it| index_of(it) != Both::default());
        let own = match inputs.rels[1] {
            // An index is read beside a sequential scan, whose filter it borrows.
            rel if is_indexed => Some(rel.seq_scan(planner, 0)),
            rel if stock.is_parameterized() => Some(whole_path(rel)?),
            _ if stock.path.parallel_aware => {
                let paths = stock.inner.rel().paths().into_iter().filter(|it| it.parallel_safe);
                Some(early::first_like(planner, paths, stock.inner)?)
            }
            _ => None,
        };
        if own.is_some() && !stock.inner.can_be_planned_twice() {
            return None;
        }
        let origins = node.add_inner(own);
        let drivers: Vec<_> = arms.iter().map(|joins| joins[0].driver).collect();
        let smaller = stock.outer.rel().rows < stock.inner.rel().rows;
        for outer in if smaller { [Side::Build, Side::Probe] } else { [Side::Probe, Side::Build] } {
            let Some(joins) = with_outer(outer) else { continue };
            if let [join] = joins[..] {
                node.add_semi_join(join, (origins.clone(), outer));
            }
            let by = |algorithm: &dyn Fn(&SpatialJoin<'p>) -> Algorithm| {
                let spec = |&it: &&SpatialJoin<'p>| {
                    algorithms::spec(it, algorithm(it), (origins.clone(), outer), index_of(it))
                };
                joins.iter().map(spec).collect::<Vec<_>>()
            };
            let mut usual = by(&|it| algorithms::choose(it, index_of(it)));
            if let ([only], [join]) = (&mut usual[..], &joins[..]) {
                algorithms::add_top_k(only, join, site.joined);
            }
            let may_probe = joins.iter().all(|it| algorithms::applies(Algorithm::Probe, it));
            let is_probing = usual.iter().all(|it| it.algorithm == Algorithm::Probe);
            // Keys and pieces need a scan, so `probe` remains for outer rows that are too few to repay one.
            let adds_probe = !is_probing && may_probe && crate::settings::named().is_none();
            let mut probing = if adds_probe { by(&|_| Algorithm::Probe) } else { Vec::new() };
            let by_probe = if is_probing { &mut usual } else { &mut probing };
            mark_if_following(planner, by_probe, searches, &drivers);
            node.spec.alternatives.push(usual);
            node.spec
                .alternatives
                .extend(probing.first().is_some_and(|it| it.follows_stock).then_some(probing));
        }
        node.contents.filters = arms[0][0].filters.iter().map(|it| it.expr()).collect();
        (!node.spec.alternatives.is_empty()).then_some(node)
    }

    /// Adds an alternative that fetches a foreign probe side through a child of its own, by windows.
    fn add_semi_join(
        &mut self,
        join: &SpatialJoin<'p>,
        (mut origins, outer): (Vec<InputOrigin>, Side),
    ) {
        let at = usize::from(outer != Side::Probe);
        let (mut scan, is_searched) = (self.inputs[at], at == 1 && self.stock.is_parameterized());
        while scan.pathtype == NodeTag::T_Material {
            scan = scan.children()[0];
        }
        let is_plain =
            scan.foreign_scans().is_some() && self.stock.path.pathtype != NodeTag::T_MergeJoin;
        let Some(semi_join) = is_plain.then(|| SemiJoinPath::of(join)).flatten() else { return };
        let windows = semi_join.apply(join, &mut scan);
        origins[at] = self.adopt(scan);
        let algorithm = algorithms::choose(join, Both::default());
        self.spec.alternatives.push(vec![JoinSpec {
            semi_join: Some(windows),
            follows_stock: is_searched
                && semi_join.is_indexed
                && join.pairs.other_conditions().is_empty(),
            ..algorithms::spec(join, algorithm, (origins, outer), Both::default())
        }]);
    }

    /// All that our own join evaluates.
    pub fn expressions(&self) -> Vec<Expr<'p>> {
        [packed::exprs_in(&self.spec), self.contents.filters.clone()].concat()
    }

    /// The path to stand in the place of `model`, which is stock's join or a partial version of it.
    pub fn into_path(mut self, model: Path<'p>) -> Path<'p> {
        let method = &self.spec.alternatives[0][0].method;
        let size = |&path: &Path<'p>| sizes::of_input(self.planner, path, method);
        self.spec.sizes = self.inputs.iter().map(size).collect();
        ADAPTIVE_PATHS.in_place_of(model, self.contents, &self.spec)
    }
}

/// Marks joins that can read the probe side's index, if stock searches by their `drivers` and no more.
fn mark_if_following<'p>(
    planner: Planner<'p>,
    joins: &mut [JoinSpec<'p>],
    searches: &Searches<'p>,
    drivers: &[Clause<'p>],
) {
    let follows = joins.iter().all(|it| it.indexes[Side::Probe].is_some())
        && searches.go_only_by(planner, drivers)
        && !searches.are_narrowed();
    joins.iter_mut().for_each(|it| it.follows_stock = follows);
}

/// A path that runs in one process. Workers of its own would be started for each batch.
fn whole_path(rel: Rel<'_>) -> Option<Path<'_>> {
    rel.cheapest_path(|it| it.parallel_safe).or_else(|| rel.cheapest_path(|_| true))
}
