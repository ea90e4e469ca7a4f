//! Whether `auto` may merge two joins.
//!
//! Each of the two is sure to keep up with stock. The merged node starts with the tables of the lower
//! one, and so binds no more pairs than that has candidates, however wrong their estimate is. What
//! could still go wrong is ruled out here: a table that overflows, and one that is read for nothing.

use engine::Side;
use engine::algorithms::AppliesTo;

use super::cost::Workload;
use super::graph::Graph;
use super::merge::Merged;
use crate::pg::plan::{Planner, Rel};
use crate::planner::early::{is_harmless_condition, is_harmless_path};
use crate::planner::rivals::error_in_rows;
use crate::spec::{JoinSpec, MethodSpec};

/// The rows that may be read for each one that the two joins are sure to read. Stock's descent of an
/// index for that one takes longer.
const MOST_READ_PER_ROW: f64 = 4.0;

/// The share of the two joins' cost that the node may have.
pub const WORTHWHILE: f64 = 0.9;

/// Whether there are just two joins, and nothing but boxes selects their candidates. The merged node
/// reads its tables and orders its conditions in its own way, so none of those may be able to fail.
pub fn may_merge<'p>(planner: Planner<'p>, merged: &Merged<'p>) -> bool {
    let is_on_boxes = |join: &JoinSpec<'_>| {
        join.algorithm.applies_to() == AppliesTo::Boxes
            && join.semi_join.is_none()
            && matches!(&join.method, MethodSpec::Pairs(pairs) if pairs.keys.is_none())
    };
    let is_harmless =
        |rel: &Rel<'p>| rel.cheapest_path(|it| is_harmless_path(planner, *it)).is_some();
    merged.joins.len() == 2
        && merged.joins.iter().all(|it| is_on_boxes(&it.0))
        && merged.tables.iter().all(is_harmless)
        && merged
            .conditions
            .iter()
            .chain(&merged.late)
            .all(|&it| is_harmless_condition(planner, it))
}

pub fn is_safe<'p>(
    planner: Planner<'p>,
    merged: &Merged<'p>,
    graph: &Graph<'p>,
    workload: &Workload<'_, 'p>,
) -> bool {
    let most_rows = |rel: Rel<'p>| {
        let error = error_in_rows(planner, rel);
        let stored = if rel.is_stored_table(planner) { rel.tuples.max(rel.rows) } else { f64::MAX };
        stored.min(rel.rows * error.max(2.0 / error))
    };
    let most: Vec<_> = graph.tables.iter().copied().map(most_rows).collect();
    let burden: f64 = (1..most.len()).map(|table| workload.burden(table, most[table])).sum();
    let (lower, rels) = &merged.joins[0];
    let scanned = Side::BOTH.into_iter().filter(|&side| lower.indexes[side].is_none());
    let least_rows = |rel: Rel<'p>| rel.rows / error_in_rows(planner, rel);
    let surely_read: f64 = scanned.map(|side| least_rows(rels[lower.child_of(side)])).sum();
    // Where boxes say little of shapes, a pair is better refined before others are bound to it.
    let boxes_tell = workload.estimates.iter().all(|it| !it.is_guess && it.slivers.is_none())
        && graph.spec.edges.iter().all(|it| it.1.clause.condition.refines_shapes());
    boxes_tell && burden <= 1.0 && most.iter().sum::<f64>() <= MOST_READ_PER_ROW * surely_read
}
