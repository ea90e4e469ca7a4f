//! The planner's side of the extension.
//!
//! PostgreSQL first plans each query as if we were not there. `replan` then puts in a `SpatialJoin`
//! where `rivals` finds that it is sure to keep up, and `lookup` puts a `SpatialLookup` in the place
//! of each scan that is left under a loop or in a correlated subquery.
//!
//! For one join, `join` looks for a clause that we can drive by, and `paths` picks the cheapest way
//! to run it. `nearest` does both for a lateral subquery that is ordered by distance. `multiway`
//! merges consecutive joins of ours into one node. All of them ask `early` which of the user's
//! expressions they may run on rows that stock's plan might not come to.
//!
//! Last, `calls` hands the further calls on a joined pair to prepared shapes.

mod algorithms;
mod arms;
mod calls;
mod cost;
mod declined;
mod early;
mod estimate;
mod indexes;
mod join;
mod keys;
mod lookup;
mod multiway;
mod nearest;
mod neighbours;
mod node;
mod offers;
mod paths;
mod reasons;
mod remote;
mod replan;
mod rivals;
mod semi_join;
mod slivers;
mod stock;
mod times;
mod workload;
mod wrappers;

use self::estimate::Estimates;
use self::nearest::Lateral;
use self::offers::{Offers, Terms};
use crate::pg::plan::{self, Hooks, JoinSearch, Planner, Rel, Statement};
use crate::settings;

pub fn install_hooks() {
    plan::install_hooks::<SpatialPlanner>();
}

struct SpatialPlanner;

impl Hooks for SpatialPlanner {
    fn plan_statement<T>(plan: impl FnOnce() -> T) -> T {
        if settings::reports_declined() { declined::reporting(plan) } else { plan() }
    }

    fn finish_statement(statement: Statement<'_>) {
        wrappers::bypass_in(statement);
        if settings::is_enabled() {
            calls::replace_in(statement);
        }
    }

    fn add_scans<'p>(planner: Planner<'p>, rel: Rel<'p>) {
        declined::survey(planner, rel, settings::is_enabled());
    }

    fn finish_paths<'p>(planner: Planner<'p>, result: Rel<'p>) {
        if settings::is_enabled() && planner.query_level > 1 {
            lookup::serve_subquery(planner, result);
        }
    }

    fn search_joins(search: JoinSearch<'_>) -> Rel<'_> {
        let (planner, rels) = (search.planner, search.rels.iter().copied());
        let spatial = |clause: plan::Clause<'_>| !arms::spatial_parts(clause).is_empty();
        let is_spatial =
            |rel: Rel<'_>| rel.is_lateral() || rel.join_clauses().into_iter().any(spatial);
        if !settings::is_enabled() {
            return search.run(None);
        }
        let (estimates, has_taken) = (&Estimates::default(), false.into());
        let joined = if !rels.clone().any(is_spatial) && nearest::least_distance(planner).is_none()
        {
            search.run(None)
        } else if settings::is_forced() {
            rels.clone().for_each(|rel| estimates.correct_all(planner, rel));
            let laterals = rels.filter_map(|rel| Lateral::recognize(planner, rel, None)).collect();
            search.run(Some(&Offers { terms: Terms::Forced, estimates, laterals, has_taken }))
        } else {
            let in_one_pass = replan::is_too_dear(&search);
            let terms = if in_one_pass { Terms::AgainstOwnPaths } else { Terms::WhereStockHasNone };
            let offers = Offers { terms, estimates, laterals: Vec::new(), has_taken };
            let stock = search.run(Some(&offers));
            let is_done = in_one_pass && offers.has_taken.get();
            (!is_done)
                .then(|| replan::improve(&search, estimates, stock))
                .flatten()
                .unwrap_or(stock)
        };
        if planner.is_only(joined) {
            lookup::serve_loops(planner, joined);
        }
        joined
    }
}
