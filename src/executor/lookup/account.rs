//! The sums by which a lookup chooses between stock's scan and a table in memory.
//!
//! They count work at the planner's prices and read no clock, so a query always chooses alike.

use crate::spec::Prices;

/// The lookups may end just after the load. It waits until we would then be behind stock by no more
/// than this share of the lookups' time, and so many nanoseconds.
const LOSS_SHARE: f64 = 0.3;
const LOSS: f64 = 2e6;

/// The table is given up once it has lost this many nanoseconds against twice the scan's price.
const TABLE_LOSS: f64 = 1e6;

pub struct Account {
    prices: Prices,
    /// The lookups that the scan has served, their time, and the time saved by our refinement.
    rescans: u64,
    spent: f64,
    saved: f64,
    /// The node's candidates at the last lookup in the table, and what the table has lost so far.
    table: Option<(u64, f64)>,
}

impl Account {
    pub fn new(prices: Prices) -> Self {
        Self { prices, rescans: 0, spent: 0.0, saved: 0.0, table: None }
    }

    pub fn start_again(&mut self) {
        *self = Self::new(self.prices);
    }

    #[inline]
    pub fn note_rescan(&mut self) {
        self.rescans += 1;
        self.spent += self.prices.rescan;
    }

    /// `pages` includes those of the rows.
    #[inline]
    pub fn note_reading(&mut self, rows: i64, pages: i64) {
        self.spent +=
            self.prices.row * rows as f64 + self.prices.page * (pages - rows).max(0) as f64;
    }

    #[inline]
    pub fn note_candidate(&mut self, is_settled: bool) {
        self.saved += f64::from(is_settled) * self.prices.saving;
    }

    #[inline]
    pub fn has_paid_for_load(&self) -> bool {
        self.prices.load <= (2.0 * self.spent).min(LOSS + LOSS_SHARE * self.spent + self.saved)
    }

    pub fn give_up_loading(&mut self) {
        self.prices.load = f64::INFINITY;
    }

    /// Is asked before each lookup in the table. Stock's scan may search by more conditions than the
    /// table does, such as a second shape, and so meet far fewer rows.
    #[inline]
    pub fn does_table_pay(&mut self, candidates: u64) -> bool {
        let (earlier, lost) = self.table.unwrap_or((candidates, 0.0));
        let taken = (candidates - earlier) as f64 * self.prices.candidate;
        let lost = lost + taken - 2.0 * self.spent / self.rescans as f64;
        self.table = Some((candidates, lost));
        lost < TABLE_LOSS
    }
}
