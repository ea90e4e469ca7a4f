//! Switching where a test says, and not where the clock does.
//!
//! `spatial_join.switch_after` names the outer row. The node then takes the first way that is correct,
//! whatever that costs. A debug build can also be told to take each of the others.

use super::chooser::{Chooser, Moment, OuterBatch, Switch};
use crate::settings;

#[derive(Clone, Copy)]
pub struct Script {
    pub after: u64,
    /// Its lowest bits are the flags below, and the others pick one of the planner's alternatives.
    variant: usize,
}

/// Join in batches even if all rows could be joined in one go.
const BATCHES: usize = 1;
/// Let every second batch miss its deadline.
const DROPS: usize = 2;
/// Hold stock's rows back, and start again from the first outer row.
const AFRESH: usize = 4;
/// Do so after as many results, which is often in the middle of an outer row.
const MID_ROW: usize = 8;
/// Let some of stock's results go by the node. Their outer rows do not count.
const BYPASS: usize = 16;
const FLAGS: usize = 32;

impl Script {
    pub fn current() -> Option<Self> {
        Some(Self { after: settings::switch_after()?, variant: settings::switch_variant() })
    }

    pub fn holds_rows(self) -> bool {
        self.variant & (AFRESH | MID_ROW) != 0
    }

    pub fn switches_mid_row(self) -> bool {
        self.variant & MID_ROW != 0
    }

    /// How many go by the node after so many `results`.
    pub fn results_to_pass(self, results: u64) -> u64 {
        if self.variant & BYPASS != 0 { results % 4 } else { 0 }
    }

    /// `batches` have been begun before this choice.
    pub fn choose(self, chooser: &Chooser, moment: Moment, batches: u64) -> Switch {
        let (tactics, stock) = (&chooser.tactics, chooser.tactics.stock);
        let pick = |is_fresh| match self.variant / FLAGS {
            0 => tactics.scanning(tactics.outer.rows, is_fresh),
            number => tactics.nth(number + batches as usize, is_fresh),
        };
        let (offer, wants_batches) =
            (pick(moment.is_fresh), self.variant & BATCHES != 0 && !stock.tracks_inner);
        if moment.fetches_all && !stock.keeps_order && offer.arms == 1 && !wants_batches {
            let wants_workers = moment.may_add_workers;
            let starts_afresh =
                offer.starts_afresh || wants_workers || (moment.is_fresh && self.holds_rows());
            return Switch::Whole { tactic: offer.tactic, starts_afresh, wants_workers };
        }
        let is_dropped = self.variant & DROPS != 0 && batches % 2 == 1 && stock.can_go_back;
        let (tactic, arms) = (pick(false).tactic, offer.arms);
        let (rows, nanos) =
            (self.after.max(1) << batches.min(20), if is_dropped { 0.0 } else { f64::INFINITY });
        Switch::Batch(OuterBatch { tactic, arms, rows, nanos, results: u64::MAX })
    }
}
