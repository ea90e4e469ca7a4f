//! The stage between filter and refinement that turns an indexed side's keys into rows.

use std::rc::Rc;

use crate::algorithms::{Batch, Filter, Inputs};
use crate::index::table::TableIndex;
use crate::storage::{Block, BlockBuilder, RecordBuf, RowRef, share};
use crate::{Both, Side};

/// Fetches the rows of each batch in the order of their addresses, and each once. A batch whose
/// rows do not fit in memory becomes several.
struct Fetch {
    filter: Box<dyn Filter>,
    /// If both sides have keys, the second stage works on a batch that the first has made.
    stages: Vec<FetchStage>,
}

struct FetchStage {
    side: Side,
    index: Rc<dyn TableIndex>,
    partners: Rc<Block>,
    /// An address and a partner for each pair that is left, the lowest address last.
    pairs: Vec<(u64, RowRef)>,
}

/// Puts a fetch stage behind `filter` if it reads a side through an index.
pub(super) fn behind(filter: Box<dyn Filter>, inputs: &Inputs) -> Box<dyn Filter> {
    if inputs.sides.0.iter().all(|side| side.index.is_none()) {
        return filter;
    }
    Box::new(Fetch { filter, stages: Vec::new() })
}

impl FetchStage {
    /// None unless the side is read through an index.
    fn new(inputs: &Inputs, side: Side, Batch { rows, pairs, .. }: &Batch) -> Option<Self> {
        let (index, other) = (Rc::clone(&inputs.sides[side].index.as_ref()?.index), side.other());
        let mut pairs: Vec<_> =
            pairs.iter().map(|pair| (rows[side].record(pair[side]).id(), pair[other])).collect();
        pairs.sort_unstable_by_key(|&(address, _)| std::cmp::Reverse(address));
        Some(Self { side, index, partners: Rc::clone(&rows[other]), pairs })
    }

    fn addresses(&self) -> usize {
        self.pairs.chunk_by(|a, b| a.0 == b.0).count()
    }

    fn fetch(&mut self, inputs: &Inputs) -> Batch {
        let (env, side, partners) = (&*inputs.env, self.side, Rc::clone(&self.partners));
        let (mut block, mut row, mut pairs) =
            (BlockBuilder::new(env), RecordBuf::default(), Vec::new());
        let mut fetched: Option<(u64, Option<RowRef>)> = None;
        while let Some(&(address, partner)) = self.pairs.last() {
            if !inputs.is_retired(side.other(), &partners, partner) {
                if fetched.is_none_or(|(last, _)| last != address) {
                    if block.weight() >= env.budget.percent(share::FETCHED) {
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
        loop {
            while self.stages.pop_if(|stage| stage.pairs.is_empty()).is_some() {}
            let is_second = self.stages.len() == 2;
            let Some(stage) = self.stages.last_mut() else {
                let batch = self.filter.next_batch(inputs)?;
                // The side with fewer rows goes first. One of them that is dead or fails its
                // table's filter saves fetching all its partners.
                let stages =
                    Side::BOTH.into_iter().filter_map(|it| FetchStage::new(inputs, it, &batch));
                match stages.min_by_key(FetchStage::addresses) {
                    Some(stage) => self.stages.push(stage),
                    None => return Some(batch),
                }
                continue;
            };
            let batch = stage.fetch(inputs);
            let second = (!is_second).then(|| FetchStage::new(inputs, stage.side.other(), &batch));
            match second.flatten() {
                Some(second) => self.stages.push(second),
                None => return Some(batch),
            }
        }
    }
}
