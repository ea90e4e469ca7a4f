//! Sorting tapes that do not fit in memory.
//!
//! PostgreSQL's tuplesort cannot be used here, since the engine runs without a server. Every key
//! that we sort by has 32 bits, which also allows a radix sort for each run.

pub mod merge;
pub mod sort;
