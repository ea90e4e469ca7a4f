//! Streaming a side in blocks of neighbours.
//!
//! A block of rows from all over the map touches every shape of the other side, and uses each for
//! only a few rows before it leaves the processor's cache. So rows wait in a bin for their tile,
//! and a full bin becomes a block.

use std::rc::Rc;

use super::inputs::Inputs;
use super::reader::SideReader;
use crate::Side;
use crate::index::{Region, Tiling};
use crate::storage::{Block, BlockBuilder, Env, Sample};

/// The weight of a full bin, and of the other side's rows in one tile: about a second-level cache.
const BIN_BYTES: usize = 512 << 10;

/// Fewer bins gain little, and with more, the pages being filled no longer stay in the cache.
const BINS: std::ops::RangeInclusive<usize> = 8..=128;

struct Bin {
    rows: BlockBuilder<Rc<Env>>,
    /// Ids are consecutive within a block.
    first_id: u64,
}

pub struct Bins {
    tiling: Tiling,
    bins: Vec<Option<Bin>>,
}

impl Bins {
    /// Bins of at most `allowance` bytes in all, for tiles of the sampled side. None if that side
    /// is small enough to stay in the cache, or so large that its tiles would not.
    pub fn new(sample: &Sample, allowance: usize) -> Option<Self> {
        let tiles = (sample.weight().min(allowance) / BIN_BYTES).min(*BINS.end());
        (BINS.contains(&tiles) && sample.weight() / tiles <= 4 * BIN_BYTES).then(|| {
            let tiling = Tiling::new(Region::PLANE, sample.boxes(), tiles);
            Self { bins: tiling.regions().iter().map(|_| None).collect(), tiling }
        })
    }

    /// The next bin to become full, or any after the last row.
    #[inline(never)]
    fn fill_one(&mut self, env: &Rc<Env>, input: &mut SideReader) -> Option<Bin> {
        while let Some(record) = input.next() {
            let place = &mut self.bins[self.tiling.tile_at(record.bbox().center())];
            let bin = place.get_or_insert_with(|| Bin {
                rows: BlockBuilder::new(Rc::clone(env)),
                first_id: input.reserve_ids(BIN_BYTES as u64),
            });
            let record = input.renumber(bin.first_id + bin.rows.rows() as u64);
            bin.rows.push(record);
            bin.rows.prefetch(record.words().len());
            if bin.rows.weight() >= BIN_BYTES {
                return place.take();
            }
        }
        self.bins.iter_mut().find_map(Option::take)
    }
}

impl Inputs {
    /// Like `stream`, but each block is one bin. Rows wait in the bins, so the caller cannot go
    /// back to `stream` on this side.
    pub fn stream_through(&mut self, side: Side, bins: &mut Bins) -> Option<Rc<Block>> {
        let Bin { rows, first_id } = bins.fill_one(&self.env, &mut self.sides[side])?;
        self.sides[side].track(&self.env, first_id..first_id + rows.rows() as u64);
        Some(rows.finish())
    }
}
