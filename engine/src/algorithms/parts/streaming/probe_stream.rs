//! Streaming the probe side past a build side in memory, for as long as that can change the result.

use std::rc::Rc;

use crate::Side;
use crate::algorithms::{Bins, Inputs};
use crate::storage::{Block, share};

/// A block of this size has neighbours among its rows, and still stays in the cache.
const BLOCK_BYTES: usize = 4 << 20;

/// The size of the first blocks where an even share of the results matters more.
const SMALL_BLOCK_BYTES: usize = 32 << 10;

/// Blocks grow from this size, so that few rows are read needlessly if a LIMIT or a semi join ends
/// early.
pub const FIRST_BLOCK_BYTES: usize = 2 << 10;

/// Against a large build side, a block has so many percent of its weight. Each leaf is then
/// searched several times while it is in the cache.
const BLOCK_PERCENT: usize = 6;

/// The prefilter gets its bitmap only after this many rows, and is then on trial for as many.
const FEWEST_FILTERED_ROWS: usize = 1 << 14;

/// The bitmap is tried only if fewer than one probe row in this many has a candidate.
const RARE: usize = 4;

/// How far the prefilter on the probe side has come.
#[derive(Clone, Copy)]
enum PrefilterStage {
    ByExtent,
    /// The bitmap is being tried. The fields count the rows stopped and passed before it was built.
    OnTrial {
        stopped: usize,
        rows: usize,
    },
    Decided,
}

pub struct ProbeStream {
    pub build: Rc<Block>,
    /// The build rows before this one have retired, or have no box.
    first_active: usize,
    bins: Option<Bins>,
    /// Bins pay only where rows have candidates, so they are used once the first blocks show that.
    is_binning: bool,
    stage: PrefilterStage,
    /// The rows in the blocks so far, and their weight.
    rows: usize,
    weight: usize,
    /// The weight that was asked for, which includes the rows that were skipped.
    read: usize,
    /// The weight of a block, memory permitting.
    block_bytes: usize,
    /// The caller counts the candidates here.
    pub pairs: usize,
}

impl ProbeStream {
    pub fn new(build: Rc<Block>, bins: Option<Bins>) -> Self {
        Self::with_blocks_of(build.weight() / 100 * BLOCK_PERCENT, build, bins)
    }

    pub fn with_blocks_of(weight: usize, build: Rc<Block>, bins: Option<Bins>) -> Self {
        Self {
            first_active: 0,
            bins,
            is_binning: false,
            stage: PrefilterStage::ByExtent,
            rows: 0,
            weight: 0,
            read: 0,
            block_bytes: BLOCK_BYTES.max(weight),
            pairs: 0,
            build,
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
        let mut full = inputs.env.budget.percent(share::STREAM).min(self.block_bytes);
        if inputs.env.has_costly_results && inputs.env.parallel.is_some() {
            // The last block is what others may have to wait for. So it holds a small part of the rows with
            // candidates so far, and still grows until each build row meets several of its rows in a run.
            let with_candidates = self.weight / self.rows.max(1) * self.pairs.min(self.rows);
            (full, self.bins) = (full.min(SMALL_BLOCK_BYTES.max(with_candidates / 4)), None);
        }
        self.is_binning |= self.weight >= full.max(self.read / 2) && 2 * self.pairs > self.rows;
        let wanted = full.min(FIRST_BLOCK_BYTES.max(self.read / 2));
        let block = match &mut self.bins {
            Some(bins) if self.is_binning => inputs.stream_through(Side::Probe, bins),
            _ => inputs.stream(Side::Probe, wanted),
        }?;
        self.review_prefilter(inputs, &block);
        self.rows += block.entries().len();
        self.weight += block.weight();
        self.read += wanted.max(block.weight());
        Some(block)
    }

    /// Gives the prefilter a bitmap once many rows have had no candidate, and drops that again if
    /// it stops fewer than half of the rows.
    fn review_prefilter(&mut self, inputs: &mut Inputs, block: &Block) {
        let Some(prefilter) = &mut inputs.sides[Side::Probe].prefilter else { return };
        let due = FEWEST_FILTERED_ROWS.max(self.build.entries().len() / 4);
        let rows = self.rows + block.entries().len();
        match self.stage {
            PrefilterStage::ByExtent if self.rows >= due && self.pairs * RARE < self.rows => {
                let mut sizes = block.sample(&inputs.env, |row| row.bbox().longer_side());
                sizes.sort_unstable_by(f32::total_cmp);
                let Some(&largest) = sizes.get(sizes.len() * 19 / 20) else { return };
                prefilter.refine(&inputs.env, self.build.entries(), largest);
                self.stage = PrefilterStage::OnTrial { stopped: prefilter.stopped(), rows };
            }
            PrefilterStage::OnTrial { stopped, rows: before }
                if rows - before >= FEWEST_FILTERED_ROWS =>
            {
                if prefilter.stopped() - stopped < rows - before {
                    prefilter.coarsen();
                }
                self.stage = PrefilterStage::Decided;
            }
            _ => (),
        }
    }
}
