//! What a multiway join costs. The constants are nanoseconds, as `times` explains.

use engine::Side;
use engine::algorithms::multiway::HELD_SHARE;
use engine::storage::INDEX_BYTES_PER_ROW;

use super::graph::Graph;
use crate::pg::guc::{self, PlannerSettings};
use crate::pg::plan::{Cost, JoinSite, Path};
use crate::planner::cost::{KEEP_BYTE, READ_ROW, SPILL_BYTE, TREE_LEVEL};
use crate::planner::estimate::{Estimate, Estimates};
use crate::planner::times::{self, REFINE, START, TOASTED_BYTES, units};
use crate::planner::workload::{PREPARE_BYTE, record_bytes};

/// Binding a row that has passed the edges to the earlier tables.
const BIND_ROW: f64 = 15.0;
/// How many times longer a search of a tree takes alone than among many.
const LONE_SEARCH: f64 = 2.0;

pub struct Workload<'a, 'p> {
    graph: &'a Graph<'p>,
    /// One for each edge.
    pub estimates: Vec<Estimate>,
    /// For each table, the mean size of its largest shape.
    shape_bytes: Vec<f64>,
}

impl<'a, 'p> Workload<'a, 'p> {
    pub fn of(site: &JoinSite<'p>, graph: &'a Graph<'p>, estimates: &Estimates) -> Self {
        let edges = &graph.spec.edges;
        let estimates: Vec<_> =
            edges.iter().map(|it| estimates.of(site.planner, &it.1.clause)).collect();
        let mut shape_bytes = vec![0.0; graph.tables.len()];
        for ((tables, pairs), estimate) in edges.iter().zip(&estimates) {
            for (side, bytes) in
                [pairs.first, pairs.first.other()].into_iter().zip(estimate.shape_bytes)
            {
                shape_bytes[tables[side]] = bytes.max(shape_bytes[tables[side]]);
            }
        }
        Self { graph, estimates, shape_bytes }
    }

    /// The share of the memory for held tables that so many rows of one would take.
    pub fn burden(&self, table: usize, rows: f64) -> f64 {
        let prepared = 1.5 * self.complex_bytes(table);
        let weight = record_bytes(self.graph.tables[table]) + INDEX_BYTES_PER_ROW as f64 + prepared;
        rows * weight / (guc::memory_limit() / 100 * HELD_SHARE) as f64
    }

    pub fn cost(&self, site: &JoinSite<'p>, inputs: &[Path<'p>], workers: i32) -> Cost {
        let (tables, processes) = (&self.graph.tables, times::processes(workers));
        let level = |table: usize| TREE_LEVEL * (tables[table].rows + 2.0).log2();
        let bytes = |table: usize| tables[table].rows * record_bytes(tables[table]);
        let reading = |table: usize| {
            let per_row = READ_ROW + times::detoasting(self.shape_bytes[table].min(TOASTED_BYTES));
            let readers = if inputs[table].parallel_workers > 0 { processes } else { 1.0 };
            inputs[table].total_cost + units(tables[table].rows * per_row / readers)
        };
        let holding = |table: usize| {
            reading(table)
                + units(
                    bytes(table) * KEEP_BYTE / processes + tables[table].rows * level(table) / 2.0,
                )
        };
        let startup = units(START) + (1..tables.len()).map(holding).sum::<f64>();

        // The bindings of the first so many tables whose boxes pass.
        let mut bindings = vec![tables[0].rows];
        let edges = || self.graph.spec.edges.iter().map(|it| it.0).zip(&self.estimates);
        for table in 1..tables.len() {
            let shares = edges().filter(|it| it.0[Side::Build] == table).map(|it| it.1.meeting);
            bindings.push(bindings[table - 1] * tables[table].rows * shares.product::<f64>());
        }
        let mut joining = bindings[1..].iter().sum::<f64>() * BIND_ROW;
        for (ends, estimate) in edges() {
            let (earlier, later) = (ends[Side::Probe], ends[Side::Build]);
            // A streamed row without a pair on the first edge is not searched for again.
            let lone_searches = bindings[earlier].min(bindings[earlier.max(1)]) * LONE_SEARCH;
            joining += level(later) * if later == 1 { bindings[0] } else { lone_searches };
            let pairs = tables[earlier].rows * tables[later].rows * estimate.meeting;
            joining += pairs.min(bindings[tables.len() - 1]) * REFINE;
        }
        let preparing =
            |table: usize| tables[table].rows * self.complex_bytes(table) * PREPARE_BYTE;
        joining += (0..tables.len()).map(preparing).sum::<f64>();
        let blocks = |table: usize| self.burden(table, tables[table].rows).ceil();
        let further_passes = (1..tables.len()).map(blocks).product::<f64>() - 1.0;
        joining += further_passes * (bytes(0) * SPILL_BYTE + bindings[0] * level(1));

        let per_row =
            site.joined.target().cost.per_tuple + PlannerSettings::current().cpu_tuple_cost;
        let total =
            startup + reading(0) + (units(joining) + site.joined.rows * per_row) / processes;
        Cost { startup: startup + inputs[0].startup_cost, total }
    }

    /// The size of a shape if it is worth preparing, or else 0.
    fn complex_bytes(&self, table: usize) -> f64 {
        if self.shape_bytes[table] >= 512.0 { self.shape_bytes[table] } else { 0.0 }
    }
}
