//! Planning a `SpatialLookup`: a scan that is run again and again for the shapes of an outer query.
//!
//! It takes the place of stock's scan at stock's cost, and so changes no other choice of the
//! planner's. Its first child is that scan, and its second reads the whole table.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use engine::Side;
use pgrx::pg_sys::{NodeTag, RelOptKind};

use super::sizes;
use crate::pg::expr::Expr;
use crate::pg::packed::{self, Packed};
use crate::pg::plan::{Clause, Contents, Path, PathKind, Planner, Statistics};
use crate::pg::wiring::Wiring;
use crate::planner::notices::{self, Reason};
use crate::planner::recognize::arms::is_spatial;
use crate::planner::recognize::scan_conditions::Conditions;
use crate::planner::recognize::scan_order::ScanOrder;
use crate::shapes::uncast;
use crate::spec::{
    FunctionLookup, InputSize, LOOKUP_NODE, Loading, LookupSpec, MethodSpec, PairSpec, PlainSpec,
};

pub static LOOKUP_PATHS: PathKind = PathKind::new(LOOKUP_NODE, note_taken);

/// Shapes of a greater mean size than this are not all points.
const MOST_POINT_BYTES: f64 = 96.0;

/// For a scan in a subquery that runs again for each row of an outer query. Any other keeps its scans,
/// which can also go backwards and serve `WHERE CURRENT OF`.
pub fn in_subquery<'p>(planner: Planner<'p>, scan: Path<'p>) -> Option<Path<'p>> {
    let (order, clauses) = (ScanOrder::of(planner, scan.rel()), scan.rel().restrictions());
    let is_correlated = |&it: &Clause<'p>| is_spatial(it) && it.expr().has_executor_parameters();
    (order.is_some() || clauses.iter().any(is_correlated))
        .then(|| lookup(planner, scan, order, false))?
}

/// For a scan in a function's statement that searches for the function's arguments. Each call of the
/// function is then one lookup.
pub fn in_function<'p>(planner: Planner<'p>, scan: Path<'p>) -> Option<Path<'p>> {
    let (order, clauses) = (ScanOrder::of(planner, scan.rel()), scan.rel().restrictions());
    let order = order.filter(|it| it.measure.expr.has_external_parameters());
    let has_argument = |&it: &Clause<'p>| is_spatial(it) && it.expr().has_external_parameters();
    (order.is_some() || clauses.iter().any(has_argument))
        .then(|| lookup(planner, scan, order, true))?
}

/// For a scan that gets values from the outer side of a loop.
pub fn under_loop<'p>(planner: Planner<'p>, scan: Path<'p>) -> Option<Path<'p>> {
    lookup(planner, scan, None, false)
}

/// A loop over all pairs is left to stock if it may stop before it comes to a row that would fail, as
/// `EXISTS` does. A lookup can still take over its conditions, since it goes through the table in
/// stock's way until it has seen every row.
pub fn serve_all_pairs<'p>(planner: Planner<'p>, path: Path<'p>) -> Option<Path<'p>> {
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
        || !joining.iter().all(reads_only_columns)
    {
        return None;
    }
    // The scan runs its own filters before any condition of the join.
    let conditions = Conditions::of(planner, scan, &[], false)?.with_join_filter(&joining)?;
    let lookup = single(planner, &conditions, None, 1, Some(inner))?;
    Some(path.moving_into_inner(&joining, lookup))
}

fn lookup<'p>(
    planner: Planner<'p>,
    scan: Path<'p>,
    order: Option<ScanOrder<'p>>,
    spans_runs: bool,
) -> Option<Path<'p>> {
    let joining = scan.parameters().map_or(Vec::new(), |(_, clauses)| clauses);
    let order = order.filter(|it| it.can_serve(scan));
    if order.is_none()
        && !joining.iter().chain(&scan.rel().restrictions()).any(|&it| is_spatial(it))
    {
        return None;
    }
    let conditions = Conditions::of(planner, scan, &joining, spans_runs)?;
    let by_arm = || {
        let is_alone = scan.rel().reloptkind == RelOptKind::RELOPT_BASEREL && !scan.is_ordered();
        let arms = conditions.by_arm().filter(|_| is_alone)?;
        let parts = arms.iter().map(|arm| single(planner, arm, None, arms.len(), None));
        Some(scan.as_append_of(&parts.collect::<Option<Vec<_>>>()?))
    };
    let path = single(planner, &conditions, order, 1, None).or_else(by_arm)?;
    if scan.param_info.is_null() {
        conditions.tested.iter().for_each(|it| notices::note_taken(planner, it.expr()));
    }
    Some(path)
}

/// One node, which shares the memory limit with those for the other `arms` of an OR. `loop_inner` is
/// the inner side of a loop over all pairs, if the node is to stand there.
fn single<'p>(
    planner: Planner<'p>,
    conditions: &Conditions<'p>,
    order: Option<ScanOrder<'p>>,
    arms: usize,
    loop_inner: Option<Path<'p>>,
) -> Option<Path<'p>> {
    let scan = conditions.scan;
    // A search by distance leaves each row of stock's scan as it is, so that scan keeps its filters.
    // Otherwise it keeps those before the spatial clause, and the rows that they remove need not be copied.
    let (kept, preceding, loading, method) = match order {
        Some(order) => {
            let search = order.spec(planner, conditions)?;
            let loading = conditions.loading(&search.guards[Side::Build]);
            (conditions.tested.len(), Vec::new(), loading, MethodSpec::Nearest(search))
        }
        None => {
            let pairs = conditions.pair_spec().filter(|it| !thrashes_cache(planner, it))?;
            let leading = [&pairs.early[..], &pairs.before].concat();
            let both = conditions.tested.iter().zip(&leading).filter(|_| loop_inner.is_none());
            let kept = both.take_while(|(tested, leading)| tested.expr() == **leading).count();
            let is_guarded = pairs.guards.0.iter().any(|it| it.deferral.is_some());
            let preceding = if is_guarded || !pairs.before.is_empty() {
                leading[kept..].to_vec()
            } else {
                Vec::new()
            };
            let loading = conditions.loading(&pairs.guards[Side::Build]);
            (kept, preceding, loading, MethodSpec::Pairs(pairs))
        }
    };
    let mut columns = scan.columns();
    for var in packed::exprs_in(&method).into_iter().flat_map(Expr::vars) {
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
    // All that a function's lookup gains comes from its table, which one call must be able to load.
    if conditions.spans_runs && (keeps_order || loading != Loading::AnyTime) {
        return None;
    }
    let in_function = conditions
        .spans_runs
        .then(|| FunctionLookup { id: new_id(), table: scan.rel().table(planner).to_u32() });
    let memory_share = 1.0 / (arms * planner.partitions_beside(scan.rel())) as f64;
    // The relation's own estimate is for one outer row.
    let stored = scan.rel().tuples.max(scan.rel().rows);
    let selectivity = planner.share_passing(scan.rel(), &conditions.below);
    let size = InputSize {
        rows: stored * selectivity,
        row_bytes: sizes::record_bytes_of(planner, &columns),
        selectivity,
        ..sizes::of_input(planner, children[1], &method)
    };
    if loop_inner.is_some_and(|it| it != scan) {
        children[0] = children[0].materialized();
    }
    let rows_wanted =
        order.and_then(|it| it.rows_wanted).filter(|_| !scan.is_ordered_by_distance());
    // The select list has the distance if it is the sort key, and then need not compute it again.
    let distance = order.filter(|_| !planner.query().hasAggs).map(|it| it.measure.expr);
    let filter = if order.is_some() { Vec::new() } else { conditions.conditions[kept..].to_vec() };
    let spec = LookupSpec {
        plain: PlainSpec { filter, distance, in_function },
        method,
        rows_wanted,
        size: Some(size).filter(|_| !keeps_order),
        loading,
        preceding,
        holds_hidden_rows: conditions.tests_security(),
        memory_share,
    };
    let (children, wiring) = (children.into(), Wiring::of_children(1));
    let contents =
        Contents { children, wiring, computed: Vec::from_iter(distance), ..Contents::default() };
    // The node may use a parameter that the scan does not, and that no worker would be sent.
    let is_safe = planner.is_parallel_safe(&packed::exprs_in(&spec));
    let path = LOOKUP_PATHS.in_place_of(loop_inner.unwrap_or(scan), contents, &spec);
    Some(path.parallel_safe_if(is_safe))
}

/// A worker runs its leader's plans beside its own, so the process is part of the number.
fn new_id() -> u64 {
    static MADE: AtomicU64 = AtomicU64::new(0);
    MADE.fetch_add(1, Relaxed) << 24 ^ u64::from(std::process::id())
}

/// Whether each pair would go to PostGIS with another of the table's geographies, for it to index.
fn thrashes_cache<'p>(planner: Planner<'p>, pairs: &PairSpec<'p>) -> bool {
    let (condition, shape) =
        (pairs.clause.condition, pairs.clause.args[usize::from(pairs.first != Side::Build)]);
    let width = || Statistics::with(planner, uncast(shape).unwrap_or(shape), |it| Some(it.width()));
    condition.is_geodetic()
        && !condition.refines_shapes()
        && condition.cached.is_some()
        && width().is_some_and(|it| it > MOST_POINT_BYTES)
}

fn note_taken<'p>(planner: Planner<'p>, path: Path<'p>, spec: &Packed<'p>) {
    if let MethodSpec::Pairs(pairs) = spec.unpack::<LookupSpec<'p>>().method
        && !path.param_info.is_null()
    {
        notices::note(planner, pairs.clause.expr, Reason::LookedUp);
    }
}
