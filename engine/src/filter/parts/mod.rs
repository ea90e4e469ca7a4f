//! The parts that the algorithms are made of.

pub mod block_loop;
pub mod partition;
pub mod plane_sweep;
pub mod sample;
pub mod tile_join;
pub mod tiling;
pub mod tree_probe;

use crate::env::Env;

/// The share of memory for each side's rows when both are loaded, in percent.
pub const SIDE_SHARE: usize = 40;

/// A row that one match will retire gets this many candidates before they are tested.
pub const RETIRING_QUOTA: usize = 32;

/// About how many pairs make a batch.
pub fn batch_pairs(env: &Env) -> usize {
    (env.budget.limit() / 512).min(4096)
}
