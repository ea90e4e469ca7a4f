//! Answering the planner's hook for each join that it considers.

use std::cell::Cell;

use pgrx::pg_sys::{JoinType, RelOptKind};

use super::estimate::Estimates;
use super::nearest::{self, Lateral};
use super::stock::StockJoin;
use super::{join, multiway, paths};
use crate::pg::plan::{JoinHook, JoinSite};

/// The terms on which a join is taken.
pub enum Terms<'p> {
    /// Every join that we can run is taken.
    Forced,
    /// Only a full join is, for which PostgreSQL has no plan of its own.
    WhereStockHasNone,
    /// A join is taken if it is sure to keep up with the one among these that has its relations.
    Against(Rivals<'p>),
    /// The same for each join of two partitions, against the paths that it has so far.
    AgainstOwnPaths,
}

/// Stock's joins, by the relids of their results.
pub type Rivals<'p> = rustc_hash::FxHashMap<Vec<i32>, StockJoin<'p>>;

pub struct Offers<'a, 'p> {
    pub terms: Terms<'p>,
    pub estimates: &'a Estimates,
    pub laterals: Vec<Lateral<'p>>,
    pub has_taken: Cell<bool>,
}

impl JoinHook for Offers<'_, '_> {
    fn add_joins<'j>(&'j self, site: &JoinSite<'j>) {
        let is_full = site.join_type == JoinType::JOIN_FULL && site.joined.paths().is_empty();
        let is_partition = site.joined.reloptkind == RelOptKind::RELOPT_OTHER_JOINREL;
        let own;
        let rival = match &self.terms {
            Terms::Forced => None,
            Terms::WhereStockHasNone | Terms::AgainstOwnPaths if is_full => None,
            Terms::AgainstOwnPaths if is_partition && !site.comes_again => {
                let Some(join) = StockJoin::of(site.planner, site.joined) else { return };
                own = join;
                Some(&own)
            }
            Terms::WhereStockHasNone | Terms::AgainstOwnPaths => return join::note_reasons(site),
            Terms::Against(rivals) => {
                match rivals.get(&site.joined.relids().members().collect::<Vec<_>>()) {
                    Some(rival) => Some(rival),
                    None => return,
                }
            }
        };
        let lateral = self.laterals.iter().find(|it| it.rel == site.right);
        let has_taken = match lateral {
            Some(lateral) => nearest::offer(site, lateral, rival),
            // The planner would add its own paths after ours.
            None if site.comes_again => None,
            None => {
                let reversed = JoinSite {
                    left: site.right,
                    right: site.left,
                    clauses: site.clauses.clone(),
                    ..*site
                };
                let by_minimum =
                    |site| nearest::offer(site, &nearest::minimum(site, rival)?, rival);
                by_minimum(site).or_else(|| by_minimum(&reversed)).or_else(|| {
                    paths::offer(site, self.estimates, rival)?;
                    multiway::offer(site, self.estimates, rival);
                    Some(())
                })
            }
        };
        self.has_taken.update(|earlier| earlier || has_taken.is_some());
    }
}
