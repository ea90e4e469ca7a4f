//! Structures that order and search boxes or pieces in memory, and the interface to a table's
//! index.

mod box_list;
mod descent;
pub mod frontier;
mod grid;
mod groups;
pub mod hilbert;
mod key_tree;
pub mod lanes;
pub(crate) mod order;
mod packed;
mod piece_sweep;
pub mod radix;
pub mod regions;
mod sieve;
pub mod table;
mod tiling;
mod windows;

pub use box_list::BoxList;
pub use descent::Descent;
pub use grid::{Axis, Grid, z_code};
pub use groups::Groups;
pub use key_tree::{Cursor, KeyTree, Slabs};
pub use lanes::{Hits, LANES, Lanes};
pub use packed::{Leaves, PackedTree};
pub use piece_sweep::PieceSweep;
pub use radix::Keyed;
pub use sieve::Sieve;
pub use tiling::{Region, Tiling};
pub use windows::{WINDOWS_PER_BATCH, Windows, WindowsBuilder};
