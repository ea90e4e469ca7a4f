//! Joins that run on foreign servers.
//!
//! The cost of such a join is the remote planner's or the wrapper's guess. Either is inflated by
//! PostGIS's declared costs, unless our own node runs there, so it cannot be compared with ours.
//! A clause that PostgreSQL can push down is therefore left to it, in every join order.

use pgrx::pg_sys::{NodeTag, Oid};

use super::join::SpatialJoin;
use crate::pg::plan::{Clause, Planner, Rel};

/// Whether all the clause's tables have a part on one foreign server.
pub fn may_be_pushed_down<'p>(planner: Planner<'p>, clause: Clause<'p>) -> bool {
    let tables = planner.base_rels(planner.relids_of(clause.expr()));
    let common = |a: Vec<Oid>, b: Vec<Oid>| a.into_iter().filter(|id| b.contains(id)).collect();
    tables.map(servers).reduce(common).is_some_and(|servers| !servers.is_empty())
}

pub fn is_pushed_down(join: &SpatialJoin<'_>) -> bool {
    if !may_be_pushed_down(join.planner, join.driver) {
        return false;
    }
    let needed = join.planner.relids_of(join.driver.expr());
    let applies_clause = |rel: &Rel<'_>| {
        needed.is_within(rel.relids()) && rel.relids().is_within(join.joined.relids())
    };
    let [a, b] = join.rels.0;
    join.planner.join_rels().into_iter().filter(applies_clause).any(has_foreign_path)
        // Partitions are joined after their parents, and each pair is then offered to us.
        || (join.joined.consider_partitionwise_join && has_remote_pair(a, b))
}

fn servers(rel: Rel<'_>) -> Vec<Oid> {
    let own = Some(rel.serverid).filter(|&id| id != Oid::INVALID);
    rel.partitions().flatten().flat_map(servers).chain(own).collect()
}

fn has_foreign_path(rel: Rel<'_>) -> bool {
    rel.paths().iter().any(|path| path.type_ == NodeTag::T_ForeignPath)
        || rel.partitions().flatten().any(has_foreign_path)
}

/// Whether two partitions that are to be joined are on the same foreign server.
fn has_remote_pair<'p>(a: Rel<'p>, b: Rel<'p>) -> bool {
    a.is_partitioned_like(b)
        && a.partitions().zip(b.partitions()).any(|pair| match pair {
            (Some(a), Some(b)) => {
                (a.serverid != Oid::INVALID && a.serverid == b.serverid) || has_remote_pair(a, b)
            }
            _ => false,
        })
}
