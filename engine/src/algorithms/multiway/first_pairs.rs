//! The pairs of the first edge, between the streamed block and the largest tree.
//!
//! They come from many searches at once, whose cache misses overlap. Those of one streamed row are
//! consecutive.

use fearless_simd::{Simd, dispatch};

use super::tables::Tables;
use crate::algorithms::batch_pairs;
use crate::index::{Descent, Keyed, hilbert};
use crate::storage::{Reservation, RowRef};

/// So many pairs are found, and their records fetched into the cache, at once.
const BURST: usize = 32;

pub(super) struct FirstPairs {
    /// The streamed rows in spatial order, and the next one to search for.
    order: Vec<Keyed>,
    next: usize,
    descent: Descent,
    width: usize,
    /// Pairs of a streamed row and a slot of the tree, reversed so that `pop` gives the next.
    burst: Vec<(RowRef, usize)>,
    pub found: usize,
    /// Set once the rows have several pairs each. It then pays to check a row's other edges first.
    checks_ahead: bool,
    _memory: Reservation,
}

impl FirstPairs {
    pub fn new(tables: &Tables) -> Self {
        let (env, tree) = (&*tables.env, tables.tree(1));
        let order =
            hilbert::coarse_order(tables.block(0).entries(), &tree.extent(), env.interrupts);
        let width = Descent::most_queries((batch_pairs(env) / 32).clamp(1, order.len().max(8)));
        let descent = Descent::new(tree, width);
        let _memory = env.budget.reserve(size_of_val(&order[..]) + descent.heap_bytes());
        let burst = Vec::with_capacity(BURST);
        Self { order, next: 0, descent, width, burst, found: 0, checks_ahead: false, _memory }
    }

    /// The next pair. Streamed rows that fail `is_viable` may be skipped. That is called only
    /// between two rows, since it overwrites the current row's domains.
    pub fn next(
        &mut self,
        tables: &Tables,
        is_viable: impl FnMut(RowRef) -> bool,
    ) -> Option<(RowRef, usize)> {
        if self.burst.is_empty() {
            dispatch!(tables.env.simd, simd => self.find(simd, tables, is_viable));
            self.found += self.burst.len();
            self.burst.reverse();
            for &(row, slot) in &self.burst {
                tables.block(0).prefetch(row);
                tables.block(1).prefetch(tables.tree(1).row(slot));
            }
        }
        self.burst.pop()
    }

    #[inline(always)]
    fn find(
        &mut self,
        simd: impl Simd,
        tables: &Tables,
        mut is_viable: impl FnMut(RowRef) -> bool,
    ) {
        let (entries, tree) = (tables.block(0).entries(), tables.tree(1));
        loop {
            while let Some((query, slot)) = self.descent.next_found() {
                self.burst.push((self.descent.query(query).row, slot));
                if self.burst.len() == BURST {
                    return;
                }
            }
            tables.env.interrupts.check();
            if self.descent.step(simd, tree, self.width) {
                continue;
            }
            if !self.burst.is_empty() || self.next == self.order.len() {
                return;
            }
            self.checks_ahead |= self.found > 4 * self.next;
            // The first searches are few, since nothing is known yet of their pairs.
            let count = self.width.min(self.next + 1).min(self.order.len() - self.next);
            let queries = self.order[self.next..][..count].iter().map(|item| entries[item.index()]);
            self.descent.start(queries.filter(|it| !self.checks_ahead || is_viable(it.row)));
            self.next += count;
        }
    }
}
