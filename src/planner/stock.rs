//! The plan that PostgreSQL has made without us, one join at a time.

use pgrx::pg_sys::NodeTag;

use crate::pg::guc::PlannerSettings;
use crate::pg::plan::{Cost, Path, Planner, Rel};

/// How much of a path's result the query is going to fetch.
#[derive(Clone, Copy)]
pub struct Demand {
    pub share: f64,
    /// A LIMIT takes a smaller share if there are more rows than estimated.
    pub least_share: f64,
    /// Whether the query makes use of the path's order, which our join would not keep.
    pub is_ordered: bool,
    /// Whether this query or one around it may be done before the last row, however unlikely that is.
    pub may_stop: bool,
}

impl Demand {
    pub const ALL: Self = Self { share: 1.0, least_share: 1.0, is_ordered: false, may_stop: false };

    /// The demand on a path for the last join.
    pub fn on<'p>(planner: Planner<'p>, path: Path<'p>) -> Self {
        let (share, least_share) = match planner.tuple_fraction {
            wanted if wanted <= 0.0 || !planner.streams_from(path) => (1.0, 1.0),
            // The planner takes a LIMIT that it cannot read for a tenth of the rows.
            share if share < 1.0 && !planner.query().limitCount.is_null() => {
                (share, share.min(1.0 / path.rel().rows))
            }
            share if share < 1.0 => (share, share),
            rows => (rows / path.rel().rows, rows / path.rel().rows / 100.0),
        };
        let is_ordered = path.is_ordered() && !planner.query_pathkeys.is_null();
        let streams = |it: &Planner<'p>| {
            if *it == planner {
                planner.streams_from(path)
            } else {
                path.is_ordered() || !it.combines_rows()
            }
        };
        let has_limit =
            |it: Planner<'p>| it.tuple_fraction > 0.0 || !it.query().limitCount.is_null();
        let may_stop = planner.and_ancestors().take_while(streams).any(has_limit);
        Self { share: share.min(1.0), least_share: least_share.min(1.0), is_ordered, may_stop }
    }
}

/// The path that the rest of the planning is going to pick for the relation.
pub fn likely_path<'p>(planner: Planner<'p>, rel: Rel<'p>) -> Option<Path<'p>> {
    let cost = |path: &Path<'p>| {
        let setup =
            f64::from(path.parallel_workers > 0) * PlannerSettings::current().parallel_setup_cost;
        setup + Cost::of(*path).up_to(Demand::on(planner, *path).share)
    };
    let paths = [rel.paths(), rel.partial_paths()].concat();
    paths
        .into_iter()
        .filter(|it| it.param_info.is_null())
        .min_by(|a, b| cost(a).total_cmp(&cost(b)))
}

/// One join of stock's plan.
#[derive(Clone, Copy)]
pub struct StockJoin<'p> {
    pub path: Path<'p>,
    pub outer: Path<'p>,
    pub inner: Path<'p>,
    pub demand: Demand,
}

impl<'p> StockJoin<'p> {
    /// The join that would run for a relation whose rows go straight to the query's result.
    pub fn of(planner: Planner<'p>, rel: Rel<'p>) -> Option<Self> {
        let path = likely_path(planner, rel)?;
        Self::under(path, Demand::on(planner, path))
    }

    /// Looks through the nodes that keep or gather a join's rows. A foreign join is none of ours.
    pub fn under(path: Path<'p>, demand: Demand) -> Option<Self> {
        match path.children()[..] {
            _ if !path.param_info.is_null() => None,
            [outer, inner] if path.is_join() => Some(Self { path, outer, inner, demand }),
            [only] if only.rel() == path.rel() => Self::under(only, demand),
            _ => None,
        }
    }

    /// A loop over a parameterized loop does the work of two loops, one above the other. Only in that
    /// form is the lower join a whole relation, which we can take. Gives it, and the two joins.
    pub fn as_two_loops(&self, planner: Planner<'p>) -> Option<(Rel<'p>, Self, Self)> {
        let [outer, inner] = self.inner.children()[..] else { return None };
        let lower = Self { inner: outer, ..*self };
        let is_nested = self.inner.pathtype == NodeTag::T_NestLoop && lower.is_parameterized();
        if !is_nested || self.demand.is_ordered || self.demand.least_share < 1.0 {
            return None;
        }
        let is_lower = |rel: &Rel<'p>| {
            let is_last = |relid| inner.rel().relids().members().any(|it| it == relid);
            rel.relids().members().eq(self.path.rel().relids().members().filter(|&it| !is_last(it)))
        };
        let rel = planner.join_rels().into_iter().find(is_lower)?;
        Some((rel, lower, Self { outer: likely_path(planner, rel)?, inner, ..*self }))
    }

    /// Its path for a relation, or for the one that has been planned anew in its place.
    pub fn side(&self, rel: Rel<'p>) -> Option<Path<'p>> {
        [self.outer, self.inner].into_iter().find(|it| it.rel().relids().is_same_as(rel.relids()))
    }

    pub fn is_loop(&self) -> bool {
        self.path.pathtype == NodeTag::T_NestLoop
    }

    /// Whether it is a loop that passes each outer row's values to its inner side.
    pub fn is_parameterized(&self) -> bool {
        !self.inner.param_info.is_null()
    }

    pub fn is_parallel(&self) -> bool {
        self.path.parallel_workers > 0
    }

    /// The demands on its outer and its inner side.
    pub fn demands(&self) -> [Demand; 2] {
        match self.path.pathtype {
            NodeTag::T_HashJoin => [self.demand, Demand::ALL],
            // A merge join stops at the end of either side. It sorts a side that has no order.
            NodeTag::T_MergeJoin => [self.outer, self.inner].map(|side| {
                let least_share = self.demand.least_share / 100.0;
                let streamed =
                    Demand { least_share, is_ordered: true, may_stop: true, ..self.demand };
                if side.is_ordered() { streamed } else { Demand::ALL }
            }),
            _ => [self.demand, Demand { is_ordered: false, ..self.demand }],
        }
    }

    /// Whether it is a loop that tests every pair of rows.
    pub fn is_quadratic(&self) -> bool {
        self.is_loop() && !self.is_parameterized()
    }
}
