//! Answering the planner's hook for each join that it considers.

use std::cell::Cell;

use super::estimate::Estimates;
use super::nearest::{self, Lateral};
use super::stock::StockJoin;
use super::{join, paths};
use crate::pg::plan::{JoinHook, JoinSite};

/// The terms on which a join is taken.
pub enum Terms<'p> {
    /// Every join that we can run is taken.
    Forced,
    /// Only a full join is, for which PostgreSQL has no plan of its own.
    WhereStockHasNone,
    /// A join is taken if it is sure to keep up with the one among these that has its relations.
    Against(Rivals<'p>),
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
        let rival = match &self.terms {
            Terms::Forced => None,
            Terms::WhereStockHasNone if site.join_type == pgrx::pg_sys::JoinType::JOIN_FULL => None,
            Terms::WhereStockHasNone => return join::note_reasons(site),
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
            None => nearest::minimum(site)
                .and_then(|minimum| nearest::offer(site, &minimum, rival))
                .or_else(|| paths::offer(site, self.estimates, rival)),
        };
        self.has_taken.update(|earlier| earlier || has_taken.is_some());
    }
}
