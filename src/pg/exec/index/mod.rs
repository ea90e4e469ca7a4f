//! Reading a table through its GiST index, node by node.
//!
//! An index scan finds the rows for one box, and starts from the root each time. Our algorithms take
//! many boxes down the tree together, so `gist` reads its pages, and `heap` fetches the rows.

mod gist;
pub mod heap;
