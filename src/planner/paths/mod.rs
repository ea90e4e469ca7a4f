//! Making the paths that become our nodes.
//!
//! `place` goes through a query's final paths and puts a node in the place of each join or scan that
//! we can serve: `adaptive` describes the node for a join, and `lookup` that for a scan. `workers`
//! offers a parallel version of a serial plan, and `forced` makes the joins that hold none of stock's.
//! `grouping` moves an aggregate next to a join. The other files supply parts of a node's description.

mod adaptive;
mod algorithms;
mod forced;
mod grid_filter;
mod grouping;
mod indexes;
mod lookup;
mod multiway;
mod node;
mod place;
mod semi_join;
mod shared_inputs;
mod sizes;
mod slivers;
mod workers;

use engine::algorithms::Algorithm;

use self::forced::Forcing;
pub use self::place::place_nodes;
use super::recognize::lateral::Lateral;
use super::recognize::{arms, minimum};
use crate::pg::plan::{JoinSearch, Rel};
use crate::settings;

pub fn search_joins<'p>(search: &JoinSearch<'p>) -> Rel<'p> {
    let (planner, rels) = (search.planner, search.rels.iter().copied());
    let may_be_spatial =
        |rel: Rel<'p>| rel.is_lateral() || rel.join_clauses().into_iter().any(arms::is_spatial);
    if !rels.clone().any(may_be_spatial) && minimum::least_distance(planner).is_none() {
        return search.run(None);
    }
    let wants_multiway = settings::named() == Some(Algorithm::Multiway) && search.rels.len() > 2;
    let takes_all = settings::is_forced() || wants_multiway;
    let laterals =
        rels.filter(|_| takes_all).filter_map(|it| Lateral::recognize(planner, it, None));
    let joined = search.run(Some(&Forcing { takes_all, laterals: laterals.collect() }));
    if !takes_all && planner.is_only(joined) {
        workers::offer(planner, joined);
    }
    joined
}
