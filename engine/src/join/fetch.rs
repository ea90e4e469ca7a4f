//! The stage between filter and refinement that turns an indexed side's keys into rows.

use std::rc::Rc;

use crate::algorithms::{Batch, Filter, Inputs};
use crate::index::table::TableIndex;
use crate::storage::{Block, BlockBuilder, RecordBuf, RowRef};
use crate::{Both, Side};

/// The share of memory for one side's fetched rows, in percent.
const FETCH_SHARE: usize = 10;

/// Fetches the rows of each batch in the order of their addresses, and each once. A batch whose
/// rows do not fit in memory becomes several.
struct Fetch {
    filter: Box<dyn Filter>,
    side: Side,
    index: Rc<dyn TableIndex>,
    partners: Option<Rc<Block>>,
    /// An address and a partner for each pair that is left, the lowest address last.
    pairs: Vec<(u64, RowRef)>,
}

/// Puts a fetch stage behind `filter` for each side that it reads through an index.
pub(super) fn behind(mut filter: Box<dyn Filter>, inputs: &Inputs) -> Box<dyn Filter> {
    for side in Side::BOTH {
        if let Some(open) = &inputs.sides[side].index {
            let index = Rc::clone(&open.index);
            filter = Box::new(Fetch { filter, side, index, partners: None, pairs: Vec::new() });
        }
    }
    filter
}

impl Fetch {
    fn begin(&mut self, Batch { rows, pairs, .. }: Batch) {
        let (side, other) = (self.side, self.side.other());
        self.pairs =
            pairs.iter().map(|pair| (rows[side].record(pair[side]).id(), pair[other])).collect();
        self.pairs.sort_unstable_by_key(|&(address, _)| std::cmp::Reverse(address));
        self.partners = Some(Rc::clone(&rows[other]));
    }

    fn fetch(&mut self, inputs: &Inputs, partners: Rc<Block>) -> Batch {
        let (env, side) = (&*inputs.env, self.side);
        let (mut block, mut row, mut pairs) =
            (BlockBuilder::new(env), RecordBuf::default(), Vec::new());
        let mut fetched: Option<(u64, Option<RowRef>)> = None;
        while let Some(&(address, partner)) = self.pairs.last() {
            if !inputs.is_retired(side.other(), &partners, partner) {
                if fetched.is_none_or(|(last, _)| last != address) {
                    if block.weight() >= env.budget.percent(FETCH_SHARE) {
                        break;
                    }
                    env.interrupts.check();
                    let is_there = self.index.fetch(address, &mut row);
                    fetched = Some((address, is_there.then(|| block.push(row.record()))));
                }
                // A key's box may be larger than the row's.
                if let Some((_, Some(own))) = fetched
                    && row.record().bbox().meets(&partners.record(partner).bbox())
                {
                    pairs.push(Both::with(side, own, partner));
                }
            }
            self.pairs.pop();
        }
        Batch { rows: Both::with(side, block.finish(), partners), pairs, completes: None }
    }
}

impl Filter for Fetch {
    fn next_batch(&mut self, inputs: &mut Inputs) -> Option<Batch> {
        if self.pairs.is_empty() {
            self.partners = None;
            let batch = self.filter.next_batch(inputs)?;
            self.begin(batch);
        }
        let partners = self.partners.clone()?;
        Some(self.fetch(inputs, partners))
    }
}
