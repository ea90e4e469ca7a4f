//! Joins that run on foreign servers.
//!
//! The cost of such a join is the remote planner's or the wrapper's guess. Either is inflated by
//! PostGIS's declared costs, unless our own node runs there, so it cannot be compared with ours.
//! A clause that PostgreSQL has pushed down is therefore left to it.

use pgrx::pg_sys::{NodeTag, Oid};

use super::declined::{self, Reason};
use crate::pg::plan::{Clause, Planner, Rel};

/// Whether all the clause's tables have a part on one foreign server.
pub fn may_be_pushed_down<'p>(planner: Planner<'p>, clause: Clause<'p>) -> bool {
    let tables = planner.base_rels(planner.relids_of(clause.expr()));
    let common = |a: Vec<Oid>, b: Vec<Oid>| a.into_iter().filter(|id| b.contains(id)).collect();
    tables.map(servers).reduce(common).is_some_and(|servers| !servers.is_empty())
}

/// Whether stock has a path that runs the clause on a foreign server, for a join or a part of it.
pub fn is_pushed_down<'p>(planner: Planner<'p>, clause: Clause<'p>, joined: Rel<'p>) -> bool {
    let is_remote = may_be_pushed_down(planner, clause) && has_foreign_path(joined);
    if is_remote {
        declined::note(planner, clause.expr(), Reason::Remote);
    }
    is_remote
}

fn servers(rel: Rel<'_>) -> Vec<Oid> {
    let own = Some(rel.serverid).filter(|&id| id != Oid::INVALID);
    rel.partitions().flatten().flat_map(servers).chain(own).collect()
}

fn has_foreign_path(rel: Rel<'_>) -> bool {
    rel.paths().iter().any(|path| path.type_ == NodeTag::T_ForeignPath)
        || rel.partitions().flatten().any(has_foreign_path)
}
