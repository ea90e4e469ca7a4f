//! The planner's side of the extension.
//!
//! Before the search for a join order, `estimate` corrects the selectivity of the spatial join
//! clauses. For each pair of relations to be joined, `join` looks for a clause that we can drive by,
//! and `paths` offers ways to run it. `nearest` does both for a lateral subquery that is ordered by
//! distance.

mod algorithms;
mod cost;
mod declined;
mod estimate;
mod indexes;
mod join;
mod nearest;
mod node;
mod paths;
mod remote;
mod rivals;
mod slivers;
mod times;
mod workload;

use crate::pg::plan::{self, Hooks, JoinHook, JoinSearch, JoinSite, Planner, Rel};
use crate::settings;
use nearest::Lateral;

pub fn install_hooks() {
    plan::install_hooks::<SpatialPlanner>();
}

struct SpatialPlanner;

impl Hooks for SpatialPlanner {
    fn plan_statement<T>(plan: impl FnOnce() -> T) -> T {
        if settings::reports_declined() { declined::reporting(plan) } else { plan() }
    }

    fn add_scans<'p>(planner: Planner<'p>, rel: Rel<'p>) {
        declined::survey(planner, rel, settings::is_enabled());
        if settings::is_enabled() {
            estimate::correct_selectivities(planner, rel);
        }
    }

    fn search_joins(search: JoinSearch<'_>) -> Rel<'_> {
        if !settings::is_enabled() {
            return search.run(None);
        }
        let laterals = search.rels.iter().filter_map(|&rel| nearest::note(search.planner, rel));
        search.run(Some(&Offers { laterals: laterals.collect() }))
    }
}

struct Offers<'p> {
    laterals: Vec<Lateral<'p>>,
}

impl JoinHook for Offers<'_> {
    fn add_joins<'j>(&'j self, site: &JoinSite<'j>) {
        paths::offer(&join::spatial_joins(site));
        self.laterals
            .iter()
            .find(|it| it.rel == site.right)
            .and_then(|it| nearest::offer(site, it));
    }
}
