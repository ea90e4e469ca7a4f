//! The graph of a multiway join.

use crate::storage::RowRef;
use crate::{Both, Side};

/// The limit bounds the barrier phases of a parallel join, which takes two for each held table.
pub const MOST_TABLES: usize = 8;
pub const MOST_EDGES: usize = 16;

/// A table as one clause sees it. Clauses on other shapes, or with other distances, give its rows
/// other boxes, and so each need their own *view* of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct End {
    pub table: usize,
    pub view: usize,
}

/// A clause between two tables, of which the probe side is the earlier.
///
/// A graph lists its edges by their later table, and then by their earlier one. Every table but the
/// first has an edge from an earlier one, and the first edge at any table has its view 0.
pub type GraphEdge = Both<End>;

/// A row of each table's current block.
pub type Tuple = [RowRef; MOST_TABLES];

/// For each table, and for one past the last, the place of its first edge from an earlier table.
pub(super) fn first_edges(edges: &[GraphEdge], tables: usize) -> Vec<usize> {
    assert!(tables <= MOST_TABLES && edges.len() <= MOST_EDGES);
    assert!(edges.is_sorted_by_key(|edge| edge.map(|end| end.table)));
    assert!(edges.iter().all(|edge| edge[Side::Probe].table < edge[Side::Build].table));
    let first = |table| edges.partition_point(|edge| edge[Side::Build].table < table);
    let is_reached = |table| edges[first(table)][Side::Build] == End { table, view: 0 };
    assert!((1..tables).all(is_reached) && edges[0][Side::Probe].view == 0);
    (0..=tables).map(first).collect()
}
