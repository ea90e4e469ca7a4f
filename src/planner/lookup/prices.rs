//! What the two ways of a lookup take, in nanoseconds as `times` explains.

use engine::Side;
use engine::storage::INDEX_BYTES_PER_ROW;

use crate::pg::guc;
use crate::pg::plan::{Path, Planner};
use crate::planner::times::{self, POINT_BYTES};
use crate::planner::{estimate, rivals};
use crate::shapes::{ShapeType, SpatialClause, Test};
use crate::spec::{MethodSpec, Prices};

/// Reading a row in a sequential scan, and keeping and indexing one.
const SCAN_ROW: f64 = 50.0;
const LOAD_ROW: f64 = 130.0;
const LOAD_BYTE: f64 = 0.5;
/// Rescanning the child, and taking a row from it.
const RESCAN: f64 = 500.0;
const CHILD_ROW: f64 = 120.0;
/// Reading a page of a heap for one row, and a page of each kind of index.
const HEAP_PAGE: f64 = 300.0;
const BTREE_PAGE: f64 = 500.0;
const GIST_PAGE: f64 = 2500.0;
const ORDERED_GIST_PAGE: f64 = 7000.0;
const INDEX_FANOUT: f64 = 150.0;

/// The table may take a share of the memory limit. Gives None where the lookup has nothing to gain.
pub fn of<'p>(
    planner: Planner<'p>,
    method: &MethodSpec<'p>,
    [scan, whole]: [Path<'p>; 2],
    memory_share: f64,
) -> Option<Prices> {
    let rel = scan.rel();
    let (args, shapes, first, has_keys) = match method {
        MethodSpec::Pairs(it) => (it.clause.args, it.clause.shapes, it.first, it.keys.is_some()),
        MethodSpec::Nearest(it) => {
            (it.measure.args, it.measure.shapes, it.first, it.keys.is_some())
        }
        MethodSpec::Multiway(_) => unreachable!("a lookup has one table"),
    };
    let (shape, is_geodetic) =
        (args[usize::from(first != Side::Build)], shapes[0] == ShapeType::Geography);
    let (stored, shape_bytes) = (rel.tuples.max(rel.rows), estimate::mean_bytes(planner, shape));
    let rows = stored * planner.share_passing(rel, &whole.rel().restrictions());

    let row_bytes = 48.0 + f64::from(rel.target().width) + shape_bytes.min(2000.0);
    // The estimate may be too high, and the executor gives up in time if it was not.
    let may_fit = rows * (row_bytes + INDEX_BYTES_PER_ROW as f64)
        < 1.5 * memory_share * guc::memory_limit() as f64;
    let reading = if whole.index_clauses().is_empty() {
        stored * SCAN_ROW
    } else {
        (rows * times::FETCH_ROW).min(times::nanos(whole.total_cost))
    };
    let computing = times::nanos(planner.cost_of(shape).per_tuple) / 10.0;
    // A filter that the planner cannot see through may pass every row.
    let error = rivals::error_in_rows(planner, whole.rel());
    let most_rows = stored.min(rows * error.max(2.0 / error));
    let load = times::START + reading + most_rows * (LOAD_ROW + row_bytes * LOAD_BYTE + computing);

    let is_searched =
        scan.index_clauses().iter().any(|it| SpatialClause::recognize(it.expr()).is_some());
    let is_sequential = scan.index_clauses().is_empty() && !scan.is_ordered_by_distance();
    let page = match () {
        () if is_sequential => SCAN_ROW * stored / f64::from(rel.pages.max(1)),
        () if scan.is_ordered_by_distance() => ORDERED_GIST_PAGE,
        () if is_searched && scan.intersects_bitmaps() => GIST_PAGE + 100.0 * times::BITMAP_ROW,
        () if is_searched => GIST_PAGE,
        () => BTREE_PAGE,
    };
    // The executor cannot tell an index's pages from those of the rows that a filter has removed.
    let is_filtered = (rel.restrictions().iter())
        .any(|it| !scan.index_clauses().contains(it) && it.expr().as_operation("<>").is_none());
    let any_page = if is_sequential || !is_filtered { page } else { page.min(3.0 * HEAP_PAGE) };
    // But each rescan reads a page on every level of the index.
    let rescan = RESCAN + stored.max(2.0).log(INDEX_FANOUT).ceil() * (page - any_page);
    let is_native = matches!(method, MethodSpec::Pairs(it) if it.clause.condition.refines_shapes());
    let is_recheck = is_geodetic && !is_native && shape_bytes > 2.0 * POINT_BYTES;
    let (row, refines) = match method {
        MethodSpec::Nearest(_) => {
            (CHILD_ROW + times::postgis_call(shape_bytes, is_geodetic), false)
        }
        MethodSpec::Multiway(_) => unreachable!("a lookup has one table"),
        // PostGIS would index another geography for each pair.
        MethodSpec::Pairs(it) if is_recheck && it.clause.condition.cached.is_some() => return None,
        MethodSpec::Pairs(it) => (
            CHILD_ROW,
            !is_recheck && !matches!(it.clause.condition.test, Test::Boxes | Test::Clause),
        ),
    };
    let row = row + computing + if is_sequential { 0.0 } else { HEAP_PAGE };
    let saving = f64::from(refines) * 0.7 * times::postgis_call(shape_bytes, is_geodetic);
    let load = if may_fit { load } else { f64::INFINITY };
    // Stock's scan can beat the table only by searching for more than the table does.
    let searches =
        scan.index_clauses().into_iter().filter(|it| !whole.rel().restrictions().contains(it));
    let shapes_searched =
        searches.filter(|it| SpatialClause::recognize(it.expr()).is_some()).count();
    let is_by_key = !is_sequential && !is_searched && !scan.is_ordered_by_distance();
    let may_win = shapes_searched > 1 || (is_by_key && !has_keys);
    let candidate = f64::from(may_win) * times::REFINE;
    (refines || load.is_finite()).then_some(Prices {
        rescan,
        page: any_page,
        row,
        saving,
        load,
        candidate,
    })
}
