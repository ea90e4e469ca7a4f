//! Planning a `SpatialLookup`: a scan that is run again and again for the shapes of an outer query.
//!
//! It takes the place of stock's scan at stock's cost, and so changes no other choice of the
//! planner's. Its first child is that scan, and its second reads the whole table.

mod conditions;
mod nearest;
mod prices;

use pgrx::pg_sys::NodeTag;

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
    [rel.paths(), rel.partial_paths()]
        .concat()
        .into_iter()
        .for_each(|it| serve(planner, it, false));
    rel.partitions().flatten().for_each(|partition| serve_loops(planner, partition));
}

/// `is_inner` says that a loop above passes the path its parameters, and has no use for its order.
fn serve<'p>(planner: Planner<'p>, path: Path<'p>, is_inner: bool) {
    if LOOKUP_PATHS.includes(path) || path.pathtype == NodeTag::T_SubqueryScan {
        return;
    }
    let children = path.children();
    for (at, &child) in children.iter().enumerate() {
        let is_inner = match child.parameters() {
            // From 17 on, a partition's parameters are its parent's until the plan is made.
            Some((needed, _)) if path.is_join() => {
                at == 1 && needed.is_within(children[0].rel().relids())
            }
            Some(_) => is_inner && path.pathtype != NodeTag::T_MergeAppend,
            None => false,
        };
        match is_inner.then(|| lookup(planner, child, None)).flatten() {
            Some(lookup) => path.replace_child(at, lookup),
            None => serve(planner, child, is_inner),
        }
    }
}

fn lookup<'p>(
    planner: Planner<'p>,
    scan: Path<'p>,
    order: Option<nearest::Order<'p>>,
) -> Option<Path<'p>> {
    let conditions = Conditions::of(planner, scan)?;
    let order = order.filter(|it| it.can_serve(scan));
    let method = match order {
        Some(order) => MethodSpec::Nearest(order.spec(&conditions)?),
        None => MethodSpec::Pairs(conditions.pair_spec()?),
    };
    let mut columns = scan.columns();
    for var in Packed::new(&method).exprs.into_iter().flat_map(Expr::vars) {
        if conditions.reads_table(var) && !columns.iter().any(|it| it.is_same_as(var)) {
            columns.push(var);
        }
    }
    // A search by distance leaves each row of stock's scan as it is, so that scan keeps its filters.
    let filters =
        [&conditions.below[..], if order.is_some() { &conditions.tested } else { &[] }].concat();
    let children = [
        scan.rescoped(&columns, &filters),
        conditions.whole_scan()?.rescoped(&columns, &conditions.below),
    ];
    let keeps_order = order.is_none() && scan.is_ordered() && scan.param_info.is_null();
    let (prices, memory_share) = prices::of(planner, &method, children, !keeps_order)?;
    let rows_wanted =
        order.and_then(|it| it.rows_wanted).filter(|_| !scan.is_ordered_by_distance());
    Some(LOOKUP_PATHS.in_place_of(
        scan,
        children,
        &LookupSpec { method, rows_wanted, prices, memory_share },
    ))
}

fn note_taken<'p>(planner: Planner<'p>, _: Path<'p>, spec: &Packed<'p>) {
    if let MethodSpec::Pairs(pairs) = spec.unpack::<LookupSpec<'p>>().method {
        declined::note(planner, pairs.clause.expr, declined::Reason::LookedUp);
    }
}
