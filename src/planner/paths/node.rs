//! The kinds of path that become a `SpatialJoin`.

use crate::pg::packed::Packed;
use crate::pg::plan::{Path, PathKind, Planner};
use crate::planner::notices;
use crate::spec::{JOIN_NODE, JoinSpec, MethodSpec, NodeSpec};

/// Its first child is stock's join.
pub static ADAPTIVE_PATHS: PathKind = PathKind::new(JOIN_NODE, on_planned);
/// Its children are its inputs.
pub static FORCED_PATHS: PathKind = PathKind::new(JOIN_NODE, on_planned);

fn on_planned<'p>(planner: Planner<'p>, path: Path<'p>, spec: &Packed<'p>) {
    let joins = spec.unpack::<NodeSpec<'p>>().alternatives.into_iter().flatten();
    for JoinSpec { semi_join, method, .. } in joins {
        for it in semi_join.iter() {
            let lists = it.grid.iter().flat_map(|grid| grid.lists);
            lists.chain([it.windows]).for_each(|parameter| planner.place_parameter(parameter));
        }
        let conditions = match method {
            MethodSpec::Pairs(it) => [it.before, vec![it.clause.expr], it.after].concat(),
            MethodSpec::Multiway(it) => [it.spatial_conditions(), it.other_conditions()].concat(),
            MethodSpec::Nearest(it) => {
                let subqueries = planner
                    .base_rels(path.rel().relids())
                    .filter(|rel| it.is_subquery && rel.is_lateral());
                let outer = path.children()[0];
                let outer = if ADAPTIVE_PATHS.includes(path) { outer.children()[0] } else { outer };
                let own = subqueries.filter(|rel| !rel.relids().is_within(outer.rel().relids()));
                own.for_each(|subquery| notices::note_nearest(planner, subquery, None));
                [it.after, Vec::from_iter((!it.is_subquery).then_some(it.measure.expr))].concat()
            }
        };
        conditions.into_iter().for_each(|clause| notices::note_taken(planner, clause));
    }
}
