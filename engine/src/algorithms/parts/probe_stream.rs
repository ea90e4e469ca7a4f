//! Streaming the probe side past a build side in memory, for as long as that can change the result.

use std::rc::Rc;

use crate::Side;
use crate::algorithms::input::{Bins, Inputs};
use crate::storage::Block;

/// The share of memory for the probe rows, in percent.
pub const STREAM_SHARE: usize = 10;

/// A block of this size has neighbours among its rows, and still stays in the cache.
const BLOCK_BYTES: usize = 4 << 20;

/// Blocks grow from this size, so that little is read in vain under a LIMIT, or if build rows retire.
pub const FIRST_BLOCK_BYTES: usize = 2 << 10;

pub struct ProbeStream {
    pub build: Rc<Block>,
    /// The build rows before this one have retired, or have no box.
    first_active: usize,
    bins: Option<Bins>,
    /// Bins pay only where rows have candidates, so they are used once the first blocks show that.
    is_binning: bool,
    /// The rows in the blocks so far, and their weight.
    rows: usize,
    weight: usize,
    /// The weight that was asked for, which includes the rows that were skipped.
    read: usize,
    /// The weight of a block, memory permitting.
    pub block_bytes: usize,
    /// The caller counts the candidates here.
    pub pairs: usize,
}

impl ProbeStream {
    pub fn new(build: Rc<Block>, bins: Option<Bins>) -> Self {
        Self {
            build,
            first_active: 0,
            bins,
            is_binning: false,
            rows: 0,
            weight: 0,
            read: 0,
            block_bytes: BLOCK_BYTES,
            pairs: 0,
        }
    }

    pub fn next_block(&mut self, inputs: &mut Inputs) -> Option<Rc<Block>> {
        let rest = inputs.env.interrupts.during(&self.build.entries()[self.first_active..]);
        self.first_active += rest
            .take_while(|it| {
                it.bbox.is_empty() || inputs.is_retired(Side::Build, &self.build, it.row)
            })
            .count();
        if self.first_active == self.build.entries().len() {
            inputs.skip_unless_needed(Side::Probe);
        }
        let full = inputs.env.budget.percent(STREAM_SHARE).min(self.block_bytes);
        self.is_binning |= self.weight >= full.max(self.read / 2) && 2 * self.pairs > self.rows;
        let wanted = full.min(FIRST_BLOCK_BYTES.max(self.read / 2));
        let block = match &mut self.bins {
            Some(bins) if self.is_binning => inputs.stream_through(Side::Probe, bins),
            _ => inputs.stream(Side::Probe, wanted),
        }?;
        self.rows += block.entries().len();
        self.weight += block.weight();
        self.read += wanted.max(block.weight());
        Some(block)
    }
}
