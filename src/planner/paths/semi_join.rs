//! Planning a distributed semi-join (Jacox and Samet's survey, section 5.3).
//!
//! The probe side is a table of `postgres_fdw`, or is partitioned into such. Its scans get one more
//! condition, which the wrapper ships: that a row meets one of the windows in a parameter. The
//! executor sets those from the boxes of the build side. They are the parts of one geometry, since
//! before PostgreSQL 17 the wrapper ships no array of an extension's type.

use engine::Side;
use engine::index::{WINDOWS_PER_BATCH, WindowGrid, WindowsBuilder};
use engine::storage::share;
use pgrx::pg_sys::{INT4OID, Oid};

use super::grid_filter::GridFilter;
use crate::pg::catalog;
use crate::pg::expr::Expr;
use crate::pg::guc::{self, PlannerSettings};
use crate::pg::make::Operator;
use crate::pg::plan::{Path, Planner, Rel};
use crate::planner::recognize::pairs::SpatialJoin;
use crate::shapes::{ShapeType, SpatialClause};
use crate::spec::SemiJoinSpec;

/// A window costs the other server as much as sending this many rows does.
const ROWS_PER_WINDOW: f64 = 10.0;
/// Each fetched row is tested against the extents of the batches so far.
const MOST_BATCHES: usize = 1000;

#[derive(Clone, Copy)]
pub struct SemiJoinPath {
    geometry: Oid,
    overlaps: Operator,
    nth_part: Oid,
    /// Whether the other server has shown that it finds a window's rows without a scan.
    pub is_indexed: bool,
    most_windows: usize,
    /// It is there if all windows must go in one query.
    grid: Option<GridFilter>,
}

impl SemiJoinPath {
    /// Gives None unless the foreign side is the larger, and its rows that meet no window can be left
    /// on the other server.
    pub fn of(join: &SpatialJoin<'_>) -> Option<Self> {
        let (planner, rel) = (join.planner, join.rels[Side::Probe]);
        let tables: Vec<_> =
            rel.cheapest_path(|_| true)?.foreign_scans()?.into_iter().map(Path::rel).collect();
        let shape = join.by_side(join.spatial.args)[Side::Probe];
        let is_filtered = |table: &Rel<'_>| table.ships(c"postgis") && !table.is_lateral();
        let applies = rel.relid > 0
            && !tables.is_empty()
            && join.rels[Side::Build].rows <= rel.rows
            && !join.needs_witness()
            && tables.iter().all(is_filtered)
            && tables.iter().all(|&table| planner.translated(shape, table).as_var().is_some())
            && join.spatial.shapes == [ShapeType::Geometry; 2]
            && join.spatial.condition.implies_overlap()
            && join.spatial.distance.is_none_or(|_| join.pairs.distance_side == Side::Build)
            && !join.kind.preserves(Side::Probe)
            // The count of fetched rows would tell where the rows lie that a policy hides.
            && join.driver.may_precede_security(rel);
        let geometry = applies.then(|| catalog::base_type(shape.type_oid()))?;
        let nth_part =
            catalog::function_beside_type(c"st_geometryn", geometry, &[geometry, INT4OID]);
        let is_indexed = has_index(planner, &tables);
        // Without an index each batch is a scan, and a later batch would see the statement's own writes.
        let is_batched = is_indexed && !planner.may_write_remotely();
        let grid = (!is_batched).then(|| GridFilter::new(geometry)).flatten();
        let bytes =
            WindowsBuilder::BYTES_PER_WINDOW + grid.map_or(0, |_| WindowGrid::BYTES_PER_WINDOW);
        let room =
            guc::memory_limit() / 100 * grid.map_or(share::WINDOWS, |_| share::WINDOW_GRID) / bytes;
        let room = if is_batched || grid.is_some() { room } else { 0 };
        let most_windows =
            room.min((rel.rows / ROWS_PER_WINDOW) as usize).min(MOST_BATCHES * WINDOWS_PER_BATCH);
        Some(Self {
            geometry,
            overlaps: Operator::beside_type(c"&&", geometry)?,
            nth_part: nth_part.filter(|&it| catalog::may_execute(it))?,
            is_indexed,
            grid,
            most_windows: most_windows.max(WINDOWS_PER_BATCH),
        })
    }

    /// Replaces the probe side's path with one that has the condition on the windows.
    pub fn apply<'p>(&self, join: &SpatialJoin<'p>, scan: &mut Path<'p>) -> SemiJoinSpec<'p> {
        let windows = join.planner.new_parameter(self.geometry, 0);
        let shape = join.by_side(join.spatial.args)[Side::Probe];
        let grid = self.grid.map(|_| GridFilter::spec(join.planner, shape));
        let filter = |table| {
            let shape = join.planner.translated(shape, table);
            let meets_window = |number: i32| {
                let arguments = [windows, windows.constant(number)];
                self.overlaps.applied_to(shape, Expr::call(self.nth_part, &arguments))
            };
            let mut each: Vec<_> = (1..=WINDOWS_PER_BATCH as i32).map(meets_window).collect();
            let in_grid =
                self.grid.zip(grid).map(|(filter, grid)| filter.condition(shape, windows, grid));
            // A scan should try the grid before the windows, but goes by their declared costs. This arm adds
            // the grid's cost to the windows', and changes neither their rows nor the use of an index.
            each.extend(in_grid.map(|it| Expr::all_of(&[meets_window(1), it])));
            // In a scan, one test against the batch's extent spares most rows those of its windows.
            let tests = [self.overlaps.applied_to(shape, windows), Expr::any_of(&each)];
            Expr::all_of(&[&tests, in_grid.as_slice()].concat())
        };
        *scan = scan.with_foreign_filter(&filter);
        SemiJoinSpec { windows, most_windows: self.most_windows, grid }
    }
}

/// Under `use_remote_estimate`, the other server has priced a search for one shape. It has an index if
/// that costs far less than testing each row would.
fn has_index<'p>(planner: Planner<'p>, tables: &[Rel<'p>]) -> bool {
    let costs = |table: &Rel<'p>| {
        let connecting = table.cheapest_path(|_| true)?.startup_cost;
        table.paths().into_iter().find_map(|path| {
            let [clause] = path.parameters()?.1[..] else { return None };
            SpatialClause::recognize(clause.expr())?;
            let testing = planner.cost_of(clause.expr()).per_tuple / 10.0;
            let scanning = table.tuples.max(table.rows)
                * testing.max(PlannerSettings::current().cpu_tuple_cost);
            Some(path.total_cost - connecting - scanning)
        })
    };
    tables.iter().map(costs).sum::<Option<f64>>().is_some_and(|excess| excess < 0.0)
}
