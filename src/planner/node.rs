//! The paths that become a `SpatialJoin` node.

use engine::Both;

use super::{declined, times};
use crate::pg::expr::Expr;
use crate::pg::packed::Packed;
use crate::pg::plan::{Clause, Cost, CustomPath, JoinSite, Path, PathKind, Planner, Rel};
use crate::spec::{JOIN_NODE, JoinSpec, MethodSpec};

pub static JOIN_PATHS: PathKind = PathKind::new(JOIN_NODE, usize::MAX, on_planned);

/// All that goes into a path.
pub struct Draft<'p> {
    pub spec: JoinSpec<'p>,
    /// The Vars for the columns that the node computes.
    pub computed: Vec<Expr<'p>>,
    /// The conditions on the result of an outer join.
    pub filters: Vec<Expr<'p>>,
    pub inputs: Both<Path<'p>>,
    /// The third and later inputs of a multiway join.
    pub further_inputs: Vec<Path<'p>>,
    /// It is 0 unless the path is partial.
    pub workers: i32,
    pub cost: Cost,
}

/// Makes our paths the only ones of their relation. Stock's would win or lose by PostGIS's costs.
/// The drafts of one list return the relation's rows between them.
pub fn take<'p>(site: &JoinSite<'p>, plain: Vec<Draft<'p>>, partial: Option<Vec<Draft<'p>>>) {
    let JoinSite { planner, joined, gates, .. } = *site;
    joined.retain_paths(|path| JOIN_PATHS.includes(path));
    for drafts in std::iter::once(plain).chain(partial) {
        let parts: Vec<_> = drafts.into_iter().map(|it| it.into_path(joined, gates)).collect();
        joined.add_path(if let [only] = parts[..] { only } else { joined.append(planner, &parts) });
    }
}

impl<'p> Draft<'p> {
    fn into_path(self, joined: Rel<'p>, gates: &'p [Clause<'p>]) -> Path<'p> {
        let Self { spec, computed, filters, inputs, further_inputs, workers, cost } = self;
        let outer = spec.outer_side();
        // Workers that each ran a whole nearest join might break ties differently.
        let may_repeat = joined.consider_parallel && !matches!(spec.method, MethodSpec::Nearest(_));
        let start = times::units(
            times::workers_start(workers) - times::workers_start(workers.min(1)) / 2.0,
        );
        let path = CustomPath {
            rel: joined,
            children: [vec![inputs[outer], inputs[outer.other()]], further_inputs].concat(),
            computed,
            filters,
            gates,
            workers,
            is_parallel_safe: workers > 0 || may_repeat,
            rows: joined.rows / times::processes(workers),
            // The planner charges no more for a Gather with many workers than with one.
            cost: Cost { startup: cost.startup + start, total: cost.total + start },
        };
        path.build(&JOIN_PATHS, &spec)
    }
}

fn on_planned<'p>(planner: Planner<'p>, path: Path<'p>, spec: &Packed<'p>) {
    let JoinSpec { semi_join, method, .. } = spec.unpack();
    semi_join.inspect(|it| planner.place_parameter(it.windows));
    let conditions = match method {
        MethodSpec::Pairs(pairs) => [pairs.before, vec![pairs.clause.expr], pairs.after].concat(),
        MethodSpec::Multiway(it) => [it.spatial_conditions(), it.other_conditions()].concat(),
        MethodSpec::Nearest(nearest) if !nearest.is_subquery => Vec::new(),
        MethodSpec::Nearest(nearest) => {
            let outer = path.children()[0].rel().relids();
            let subqueries =
                planner.base_rels(path.rel().relids()).filter(|it| !it.relids().is_within(outer));
            subqueries.for_each(|subquery| declined::note_nearest(planner, subquery, None));
            nearest.after
        }
    };
    conditions.into_iter().for_each(|clause| declined::note_taken(planner, clause));
}
