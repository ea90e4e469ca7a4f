//! The paths that become a `SpatialJoin` node.

use engine::Both;

use super::{declined, times};
use crate::pg::expr::Expr;
use crate::pg::packed::Packed;
use crate::pg::plan::{Cost, CustomPath, Path, PathKind, Planner, Rel};
use crate::spec::{JOIN_NODE, JoinSpec, MethodSpec};

static JOIN_PATHS: PathKind = PathKind::new(JOIN_NODE, 2, note_taken);

/// All that goes into a path.
pub struct Draft<'p> {
    pub joined: Rel<'p>,
    pub spec: JoinSpec<'p>,
    /// The Vars for the columns that the node computes.
    pub computed: Vec<Expr<'p>>,
    /// The conditions on the result of an outer join.
    pub filters: Vec<Expr<'p>>,
    pub inputs: Both<Path<'p>>,
    /// It is 0 unless the path is partial.
    pub workers: i32,
    pub cost: Cost,
}

/// Makes our paths the only ones of their relation. Stock's would win or lose by PostGIS's costs.
pub fn take<'p>(plain: Draft<'p>, partial: Option<Draft<'p>>) {
    plain.joined.retain_paths(|path| JOIN_PATHS.includes(path));
    std::iter::once(plain).chain(partial).for_each(Draft::add_path);
}

impl Draft<'_> {
    fn add_path(self) {
        let Self { joined, spec, computed, filters, inputs, workers, cost } = self;
        let outer = spec.outer_side();
        // Workers that each ran a whole nearest join might break ties differently.
        let may_repeat = joined.consider_parallel && matches!(spec.method, MethodSpec::Pairs(_));
        let path = CustomPath {
            rel: joined,
            children: [inputs[outer], inputs[outer.other()]],
            computed,
            filters,
            workers,
            is_parallel_safe: workers > 0 || may_repeat,
            rows: joined.rows / times::processes(workers),
            cost,
        };
        joined.add_path(path.build(&JOIN_PATHS, &spec));
    }
}

fn note_taken<'p>(planner: Planner<'p>, path: Path<'p>, spec: &Packed<'p>) {
    let conditions = match spec.unpack::<JoinSpec<'p>>().method {
        MethodSpec::Pairs(pairs) => [pairs.before, vec![pairs.clause.expr], pairs.after].concat(),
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
