//! The planner's side of the extension, which chooses as little as it can.
//!
//! # Why it does not choose
//!
//! An index nested loop costs little until it has many outer rows, and a bulk join costs much until it
//! has. Which is faster depends on things that the planner cannot know. Its estimate of a spatial join
//! is often wrong by a factor of a hundred. A table may have been emptied or filled since it was
//! analyzed, or since the plan was cached. And a caller may stop after one row without having said so.
//! A wrong choice of the bulk join turns a millisecond into a second.
//!
//! So we leave PostgreSQL to plan each query as if we were not there, and then put a `SpatialJoin` in
//! the place of each spatial join of its plan. That node has the join's estimates and order, so nothing
//! above it is planned differently. It holds stock's join as a child, begins by running it, and changes
//! to our own join only when what it has measured shows that this cannot lose much. How it does so is
//! told in `executor::join`. A scan that runs again for each row of an outer query becomes a
//! `SpatialLookup` in the same way.
//!
//! The planner thus has no model of what stock's plan costs, and needs none. Where it does use an
//! estimate, being wrong costs some microseconds.
//!
//! # What it does
//!
//! - `recognize` finds the forms that we can run: a spatial clause with its keys, a search for the
//!   nearest rows, several joins as one graph. It also decides which of the user's expressions may run
//!   on rows that stock's plan might not come to, which is the hard part.
//! - `paths` makes our nodes of those parts, once a query has its final paths.
//! - `finish` reads the finished plan, to tell each node whether all its rows will be fetched, and to
//!   hand further calls on a joined pair to prepared shapes.
//! - `notices` tells the user why a join was left alone.
//!
//! There are three exceptions to leaving the plan as it is. Where stock would join in one process, we may
//! offer the same plan with workers, which start only if the rows turn out to be many. A sort between our
//! join and an aggregate may move above the aggregate, so that the join can do the aggregating. And a join
//! that is forced, or a full join that stock refuses, has no join of stock's to hold. It takes part in the
//! search for a join order like any other.

mod finish;
mod notices;
mod paths;
mod recognize;

use crate::pg::plan::{self, Hooks, JoinSearch, Planner, Rel, Statement};
use crate::settings;

pub fn install_hooks() {
    plan::install_hooks::<SpatialPlanner>();
}

struct SpatialPlanner;

impl Hooks for SpatialPlanner {
    fn plan_statement<T>(plan: impl FnOnce() -> T) -> T {
        if settings::reports_declined() { notices::reporting(plan) } else { plan() }
    }

    fn add_scans<'p>(planner: Planner<'p>, rel: Rel<'p>) {
        notices::list_clauses(planner, rel, settings::is_enabled());
    }

    fn search_joins(search: JoinSearch<'_>) -> Rel<'_> {
        if settings::is_enabled() { paths::search_joins(&search) } else { search.run(None) }
    }

    fn finish_paths<'p>(planner: Planner<'p>, result: Rel<'p>) {
        if settings::is_enabled() {
            paths::place_nodes(planner, result);
        }
    }

    fn finish_statement(statement: Statement<'_>) {
        finish::run(statement);
    }
}
