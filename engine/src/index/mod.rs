//! Structures that order and search boxes or pieces in memory, and the interface to a table's
//! index.
//!
//! They are built for one join and then dropped, so none of the trees takes insertions. A tree is
//! packed from sorted rows into arrays without pointers, sixteen boxes to a node, which one vector
//! comparison tests (`lanes`). Searches mostly wait for cache misses, and so run many at a time.
//!
//! Spatial data is skewed, and one stray point can make the extent a million times too large. So
//! every grid and tiling here follows a sample or refines itself, and none divides the extent evenly.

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
mod prefilter;
pub mod radix;
pub mod regions;
pub mod table;
mod tiling;
mod window_grid;
mod windows;

pub use box_list::BoxList;
pub use descent::Descent;
pub use grid::{Axis, Grid, z_code};
pub use groups::Groups;
pub use key_tree::{Cursor, KeyTree, Slabs};
pub use lanes::{Hits, LANES, Lanes};
pub use packed::{Leaves, PackedTree};
pub use piece_sweep::{PiecePairs, PieceSweep};
pub use prefilter::Prefilter;
pub use radix::Keyed;
pub use tiling::{Region, Tiling};
pub use window_grid::{ROW_STEP, WindowGrid};
pub use windows::{WINDOWS_PER_BATCH, Windows, WindowsBuilder};
