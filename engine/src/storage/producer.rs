//! Splitting memory between a join and the join that produces one of its sides (Mamoulis and
//! Papadias, section 4.7).
//!
//! While the consumer only stores or streams the producer's rows, it lends what it can spare. When
//! the producer has ended, the consumer has the memory of both. The sum of their limits stays the same.

use std::cell::Cell;
use std::rc::Rc;

use super::memory::Budget;

/// A consumer keeps at least this much, since smaller pages and blocks would slow it down.
const LEAST_LIMIT: usize = 64 << 10;

/// The bytes that a join may add to its own limit when it starts.
pub type Loan = Rc<Cell<usize>>;

pub struct Producer {
    loan: Loan,
    /// Its own limit, until the consumer has taken that over.
    limit: Cell<usize>,
}

impl Producer {
    pub fn new(limit: usize, loan: Loan) -> Self {
        loan.set(0);
        Self { loan, limit: Cell::new(limit) }
    }

    /// Lowers the consumer's limit to `kept`. The producer reads its loan once, when it starts, so
    /// only the first call counts.
    pub fn lend(&self, consumer: &Budget, kept: usize) {
        if self.loan.get() == 0 && self.limit.get() > 0 {
            self.loan.set(consumer.limit().saturating_sub(kept.max(LEAST_LIMIT)));
            consumer.set_limit(consumer.limit() - self.loan.get());
        }
    }

    /// The producer must have ended.
    pub fn inherit(&self, consumer: &Budget) {
        let freed = self.loan.take().saturating_add(self.limit.take());
        consumer.set_limit(consumer.limit().saturating_add(freed));
    }
}
