//! Moving an aggregate next to our join, so that the join's pairs are neither sorted nor hashed.
//!
//! The executor can aggregate inside the join only for an Agg that is its parent (`pg::exec::group`). Both
//! changes here keep the rows, the order and the costs of the path that they replace.

use pgrx::pg_sys::AggStrategy::{AGG_HASHED, AGG_SORTED};
use pgrx::pg_sys::NodeTag;

use super::node::{ADAPTIVE_PATHS, FORCED_PATHS};
use crate::pg::plan::{Grouping, Path, Planner};
use crate::planner::recognize::early::is_harmless_condition;
use crate::spec::{MethodSpec, NodeSpec};

/// A hash table is cleared for as many groups as are expected, which takes long if they never come. It
/// grows cheaply.
const FIRST_GROUPS: f64 = 1000.0;

/// Our nodes must have been placed beneath `path`. Gives None if it is to stay as it is.
pub fn regrouped<'p>(planner: Planner<'p>, path: Path<'p>, may_stop: bool) -> Option<Path<'p>> {
    let (grouping, child) = (path.as_grouping()?, path.children()[0]);
    let has_sort = !grouping.is_hashed() && child.type_ == NodeTag::T_SortPath;
    let input = if has_sort { child.children()[0] } else { child };
    let join = input.without_projection();
    let spec: NodeSpec<'p> = ADAPTIVE_PATHS.spec_of(join).or(FORCED_PATHS.spec_of(join))?.unpack();
    let sides =
        if spec.opening.is_some() { join.children()[0].children() } else { join.children() };
    // DISTINCT is planned as a grouping too, above whatever else the query does.
    let keys = planner.query().distinctClause.is_null().then(|| planner.group_keys())?;
    let has_keys = |side: &Path<'p>| {
        keys.iter()
            .all(|&it| !it.is_volatile() && planner.relids_of(it).is_within(side.rel().relids()))
    };
    if !(has_sort || grouping.is_hashed())
        || (has_sort && (may_stop || !is_harmless(planner, path, grouping)))
    {
        return None;
    }
    // A nearest join returns all the neighbours of an outer row together. If most rows are a group of their
    // own, a table of the groups would merge nothing that the final step does not.
    let comes_in_runs = matches!(spec.alternatives[0][0].method, MethodSpec::Nearest(_))
        && !join.is_ordered()
        && has_keys(&sides[0])
        && 2.0 * grouping.numGroups >= sides[0].rows;
    let new = if grouping.is_partial() && comes_in_runs {
        grouping.reading(input, AGG_SORTED, f64::INFINITY)
    } else {
        let gains = has_sort && grouping.may_hash() && sides.iter().any(has_keys);
        gains.then(|| grouping.reading(input, AGG_HASHED, FIRST_GROUPS))?
    };
    Some(if has_sort { new.sorted_like(planner, path) } else { new })
}

/// Whether all the groups may be held at once, and be computed before the caller has asked for them.
fn is_harmless<'p>(planner: Planner<'p>, path: Path<'p>, grouping: Grouping<'p>) -> bool {
    let outputs = path.columns().into_iter().filter(|it| it.type_ != NodeTag::T_Aggref);
    let inputs = planner.inputs_of_bounded_aggregates().filter(|_| grouping.qual.is_null());
    inputs.is_some_and(|it| {
        it.into_iter().chain(outputs).all(|it| is_harmless_condition(planner, it))
    })
}
