//! Planning a `SpatialLookup`: a scan that is run again and again for the shapes of an outer query.
//!
//! It takes the place of stock's scan at stock's cost, and so changes no other choice of the
//! planner's. Its first child is that scan, and its second reads the whole table.

mod conditions;
mod nearest;
mod prices;

use pgrx::pg_sys::{NodeTag, RelOptKind};

use self::conditions::Conditions;
use super::declined;
use crate::pg::expr::Expr;
use crate::pg::packed::Packed;
use crate::pg::plan::{Path, PathKind, Planner, Rel};
use crate::spec::{LOOKUP_NODE, LookupSpec, MethodSpec};

static LOOKUP_PATHS: PathKind = PathKind::new(LOOKUP_NODE, 1, note_taken);

/// Is called when a base relation of a subquery has its paths.
pub fn serve_subquery<'p>(planner: Planner<'p>, rel: Rel<'p>) {
    let is_correlated = |expr: Expr<'p>| expr.has_executor_parameters();
    let order = nearest::Order::of(planner, rel);
    if order.is_some() || rel.restrictions().into_iter().any(|it| is_correlated(it.expr())) {
        rel.replace_paths(|scan| {
            lookup(planner, Some(scan).filter(|it| it.param_info.is_null())?, order)
        });
    }
}

/// Is called when the last join has its paths.
pub fn serve_loops<'p>(planner: Planner<'p>, rel: Rel<'p>) {
    [rel.paths(), rel.partial_paths()].concat().into_iter().for_each(|it| serve(planner, it, &[]));
    rel.partitions().flatten().for_each(|partition| serve_loops(planner, partition));
}

/// The loops above the path pass it values from the `outer` relations.
fn serve<'p>(planner: Planner<'p>, path: Path<'p>, outer: &[i32]) {
    if LOOKUP_PATHS.includes(path) || path.pathtype == NodeTag::T_SubqueryScan {
        return;
    }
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

fn lookup<'p>(
    planner: Planner<'p>,
    scan: Path<'p>,
    order: Option<nearest::Order<'p>>,
) -> Option<Path<'p>> {
    let conditions = Conditions::of(planner, scan)?;
    let by_arm = || {
        let is_alone = scan.rel().reloptkind == RelOptKind::RELOPT_BASEREL && !scan.is_ordered();
        let arms = conditions.by_arm().filter(|_| is_alone)?;
        let parts = arms.iter().map(|arm| single(planner, arm, None, arms.len()));
        Some(scan.as_append_of(&parts.collect::<Option<Vec<_>>>()?))
    };
    let order = order.filter(|it| it.can_serve(scan));
    let path = single(planner, &conditions, order, 1).or_else(by_arm)?;
    if scan.param_info.is_null() {
        conditions.tested.iter().for_each(|it| declined::note_taken(planner, it.expr()));
    }
    Some(path)
}

/// One node, which shares the memory limit with those for the other `arms` of an OR.
fn single<'p>(
    planner: Planner<'p>,
    conditions: &Conditions<'p>,
    order: Option<nearest::Order<'p>>,
    arms: usize,
) -> Option<Path<'p>> {
    let scan = conditions.scan;
    let method = match order {
        Some(order) => MethodSpec::Nearest(order.spec(scan, conditions)?),
        None => MethodSpec::Pairs(conditions.pair_spec()?),
    };
    let mut columns = scan.columns();
    for var in Packed::new(&method).exprs.into_iter().flat_map(Expr::vars) {
        if conditions.reads_table(var) && !columns.iter().any(|it| it.is_same_as(var)) {
            columns.push(var);
        }
    }
    // A search by distance leaves each row of stock's scan as it is, so that scan keeps its filters.
    // Otherwise it keeps the cheap ones, and the rows that they remove need not be copied.
    let kept = match &method {
        MethodSpec::Nearest(_) => conditions.tested.len(),
        MethodSpec::Multiway(_) => unreachable!("a lookup has one table"),
        MethodSpec::Pairs(pairs) => {
            let both = conditions.tested.iter().zip(&pairs.early);
            both.take_while(|(tested, early)| tested.expr() == **early).count()
        }
    };
    let filters = [&conditions.below, &conditions.tested[..kept]].concat();
    let children = [
        scan.rescoped(&columns, &filters),
        conditions.whole_scan()?.rescoped(&columns, &conditions.below),
    ];
    let keeps_order = order.is_none() && scan.is_ordered() && scan.param_info.is_null();
    let memory_share = 1.0 / (arms * planner.partitions_beside(scan.rel())) as f64;
    let prices = prices::of(planner, &method, children, memory_share * f64::from(!keeps_order))?;
    let operands = match &method {
        MethodSpec::Pairs(it) => [&it.clause.args[..], it.clause.distance.as_slice()].concat(),
        MethodSpec::Nearest(it) => it.measure.args.to_vec(),
        MethodSpec::Multiway(_) => unreachable!("a lookup has one table"),
    };
    let needs_whole_pass = conditions.needs_whole_pass(&operands);
    let rows_wanted =
        order.and_then(|it| it.rows_wanted).filter(|_| !scan.is_ordered_by_distance());
    // The select list has the distance if it is the sort key, and then need not compute it again.
    let distance = order.filter(|_| !planner.query().hasAggs).map(|it| it.measure.expr);
    let returns_distance = distance.is_some();
    let spec = LookupSpec {
        method,
        rows_wanted,
        returns_distance,
        prices,
        needs_whole_pass,
        memory_share,
    };
    Some(LOOKUP_PATHS.in_place_of(planner, scan, children, Vec::from_iter(distance), &spec))
}

fn note_taken<'p>(planner: Planner<'p>, path: Path<'p>, spec: &Packed<'p>) {
    if let MethodSpec::Pairs(pairs) = spec.unpack::<LookupSpec<'p>>().method
        && !path.param_info.is_null()
    {
        declined::note(planner, pairs.clause.expr, declined::Reason::LookedUp);
    }
}
