//! Planning a `SpatialLookup`: a scan that is run again and again for the shapes of an outer query.
//!
//! It takes the place of stock's scan at stock's cost, and so changes no other choice of the
//! planner's. Its first child is that scan, and its second reads the whole table.
//!
//! Scans are replaced from the top of a finished tree of paths. Only from there can we see whether a
//! scan has come to lie inside the path of another extension, which may rely on its being a scan.

mod conditions;
mod nearest;
mod prices;

use engine::Side;
use pgrx::pg_sys::{NodeTag, RelOptKind};

use self::conditions::Conditions;
use super::early::is_harmless_condition;
use super::{arms, declined};
use crate::pg::expr::Expr;
use crate::pg::packed::Packed;
use crate::pg::plan::{Clause, Path, PathKind, Planner, Rel};
use crate::spec::{LOOKUP_NODE, LookupSpec, MethodSpec};

static LOOKUP_PATHS: PathKind = PathKind::new(LOOKUP_NODE, 1, note_taken);

/// Is called when a subquery has its final paths. Unless it runs again for each row of an outer query,
/// it keeps its scans, which can also go backwards and serve `WHERE CURRENT OF`.
pub fn serve_subquery<'p>(planner: Planner<'p>, result: Rel<'p>) {
    if planner.may_run_again() {
        result.replace_paths(|path| serve_correlated(planner, path));
    }
}

/// Gives a lookup for the path itself, or else puts lookups in the place of the scans beneath it.
fn serve_correlated<'p>(planner: Planner<'p>, path: Path<'p>) -> Option<Path<'p>> {
    if path.is_simple_scan() && path.param_info.is_null() {
        let (order, clauses) = (nearest::Order::of(planner, path.rel()), path.rel().restrictions());
        let is_correlated =
            |&it: &Clause<'p>| is_spatial(it) && it.expr().has_executor_parameters();
        return (order.is_some() || clauses.iter().any(is_correlated))
            .then(|| lookup(planner, path, order))?;
    }
    // A worker is not sent the values of an outer query.
    let has_workers = matches!(path.pathtype, NodeTag::T_Gather | NodeTag::T_GatherMerge);
    if !has_own_scans(path) && !has_workers {
        for (at, child) in path.children().into_iter().enumerate() {
            serve_correlated(planner, child).inspect(|&lookup| path.replace_child(at, lookup));
        }
        path.min_max_subqueries()
            .into_iter()
            .for_each(|(planner, it)| _ = serve_correlated(planner, it));
    }
    None
}

/// Is called when the last join has its paths.
pub fn serve_loops<'p>(planner: Planner<'p>, rel: Rel<'p>) {
    [rel.paths(), rel.partial_paths()].concat().into_iter().for_each(|it| serve(planner, it, &[]));
    rel.partitions().flatten().for_each(|partition| serve_loops(planner, partition));
}

/// The loops above the path pass it values from the `outer` relations.
fn serve<'p>(planner: Planner<'p>, path: Path<'p>, outer: &[i32]) {
    if has_own_scans(path) {
        return;
    }
    serve_loop_over_all_pairs(planner, path);
    let (children, mut outer) = (path.children(), outer.to_vec());
    for (at, &child) in children.iter().enumerate() {
        // From 17 on, a partition's parameters are its parent's until the plan is made.
        let is_served = child
            .parameters()
            .is_some_and(|(needed, _)| needed.members().all(|it| outer.contains(&it)));
        // Only the inner side of a loop is sure to have no use for its order.
        let is_ordered = child.is_ordered() && !(at == 1 && path.pathtype == NodeTag::T_NestLoop);
        match (is_served && !is_ordered).then(|| lookup(planner, child, None)).flatten() {
            Some(lookup) => path.replace_child(at, lookup),
            None if is_served && is_ordered => {}
            None => serve(planner, child, &outer),
        }
        if path.pathtype == NodeTag::T_NestLoop {
            outer.extend(child.rel().relids().members());
        }
    }
}

/// Whether the scans beneath a path have been dealt with: they are a lookup's, or another query's.
fn has_own_scans(path: Path<'_>) -> bool {
    LOOKUP_PATHS.includes(path) || path.pathtype == NodeTag::T_SubqueryScan
}

fn is_spatial(clause: Clause<'_>) -> bool {
    !arms::spatial_parts(clause).is_empty()
}

/// A loop over all pairs is left to stock if it may stop before it comes to a row that would fail, as
/// `EXISTS` does. A lookup can still take over its conditions, since it goes through the table in
/// stock's way until it has seen every row.
fn serve_loop_over_all_pairs<'p>(planner: Planner<'p>, path: Path<'p>) -> Option<()> {
    let &[_, inner] =
        path.children().as_array().filter(|_| path.pathtype == NodeTag::T_NestLoop)?;
    let scan = if inner.pathtype == NodeTag::T_Material { inner.children()[0] } else { inner };
    let joining = path.matching_clauses();
    let reads_only_columns =
        |it: &Clause<'p>| it.expr().vars().iter().all(|it| it.type_ == NodeTag::T_Var);
    if !scan.param_info.is_null()
        || !scan.is_sequential()
        || scan.rel().is_partition()
        || !joining.iter().any(|&it| is_spatial(it))
        || joining.iter().all(|it| is_harmless_condition(planner, it.expr()))
        || !joining.iter().all(reads_only_columns)
    {
        return None;
    }
    // The scan runs its own filters before any condition of the join.
    let conditions = Conditions::of(planner, scan, &[])?.with_join_filter(&joining)?;
    let lookup = single(planner, &conditions, None, 1, Some(inner))?;
    path.move_into_inner(&joining, lookup);
    Some(())
}

fn lookup<'p>(
    planner: Planner<'p>,
    scan: Path<'p>,
    order: Option<nearest::Order<'p>>,
) -> Option<Path<'p>> {
    let joining = scan.parameters().map_or(Vec::new(), |(_, clauses)| clauses);
    let order = order.filter(|it| it.can_serve(scan));
    if order.is_none()
        && !joining.iter().chain(&scan.rel().restrictions()).any(|&it| is_spatial(it))
    {
        return None;
    }
    let conditions = Conditions::of(planner, scan, &joining)?;
    let by_arm = || {
        let is_alone = scan.rel().reloptkind == RelOptKind::RELOPT_BASEREL && !scan.is_ordered();
        let arms = conditions.by_arm().filter(|_| is_alone)?;
        let parts = arms.iter().map(|arm| single(planner, arm, None, arms.len(), None));
        Some(scan.as_append_of(&parts.collect::<Option<Vec<_>>>()?))
    };
    let path = single(planner, &conditions, order, 1, None).or_else(by_arm)?;
    if scan.param_info.is_null() {
        conditions.tested.iter().for_each(|it| declined::note_taken(planner, it.expr()));
    }
    Some(path)
}

/// One node, which shares the memory limit with those for the other `arms` of an OR. `loop_inner` is
/// the inner side of a loop over all pairs, if the node is to stand there.
fn single<'p>(
    planner: Planner<'p>,
    conditions: &Conditions<'p>,
    order: Option<nearest::Order<'p>>,
    arms: usize,
    loop_inner: Option<Path<'p>>,
) -> Option<Path<'p>> {
    let scan = conditions.scan;
    // A search by distance leaves each row of stock's scan as it is, so that scan keeps its filters.
    // Otherwise it keeps the cheap ones, and the rows that they remove need not be copied.
    let (kept, preceding, loading, method) = match order {
        Some(order) => {
            let search = order.spec(planner, conditions)?;
            let loading = conditions.loading(&search.guards[Side::Build]);
            (conditions.tested.len(), Vec::new(), loading, MethodSpec::Nearest(search))
        }
        None => {
            let pairs = conditions.pair_spec()?;
            let both = conditions.tested.iter().zip(&pairs.early).filter(|_| loop_inner.is_none());
            let kept = both.take_while(|(tested, early)| tested.expr() == **early).count();
            let is_guarded = pairs.guards.0.iter().any(|it| it.deferral.is_some());
            let preceding = if is_guarded {
                [&pairs.early[kept..], &pairs.before].concat()
            } else {
                Vec::new()
            };
            (
                kept,
                preceding,
                conditions.loading(&pairs.guards[Side::Build]),
                MethodSpec::Pairs(pairs),
            )
        }
    };
    let mut columns = scan.columns();
    for var in Packed::new(&method).exprs.into_iter().flat_map(Expr::vars) {
        if conditions.reads_table(var) && !columns.iter().any(|it| it.is_same_as(var)) {
            columns.push(var);
        }
    }
    let filters = [&conditions.below, &conditions.tested[..kept]].concat();
    let mut children = [
        scan.rescoped(&columns, &filters),
        conditions.whole_scan().rescoped(&columns, &conditions.below),
    ];
    let keeps_order = order.is_none() && scan.is_ordered() && scan.param_info.is_null();
    let memory_share = 1.0 / (arms * planner.partitions_beside(scan.rel())) as f64;
    let prices = prices::of(planner, &method, children, memory_share * f64::from(!keeps_order))?;
    if loop_inner.is_some_and(|it| it != scan) {
        children[0] = children[0].materialized();
    }
    let rows_wanted =
        order.and_then(|it| it.rows_wanted).filter(|_| !scan.is_ordered_by_distance());
    // The select list has the distance if it is the sort key, and then need not compute it again.
    let distance = order.filter(|_| !planner.query().hasAggs).map(|it| it.measure.expr);
    let spec = LookupSpec {
        method,
        rows_wanted,
        returns_distance: distance.is_some(),
        prices,
        loading,
        preceding,
        holds_hidden_rows: conditions.tests_security(),
        memory_share,
    };
    let model = loop_inner.unwrap_or(scan);
    Some(LOOKUP_PATHS.in_place_of(planner, model, children, Vec::from_iter(distance), &spec))
}

fn note_taken<'p>(planner: Planner<'p>, path: Path<'p>, spec: &Packed<'p>) {
    if let MethodSpec::Pairs(pairs) = spec.unpack::<LookupSpec<'p>>().method
        && !path.param_info.is_null()
    {
        declined::note(planner, pairs.clause.expr, declined::Reason::LookedUp);
    }
}
