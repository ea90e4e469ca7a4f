//! Where rows are kept, and the memory, files and processes that keep them.
//!
//! A *tape* is a sequence of records in memory, in shared memory or on disk, read from start to
//! end. A *block* is a part of a tape that is in memory, with random access.
//!
//! A row travels as a *record*: a box, an id and the host's columns, in words that are the same
//! everywhere. So spilling or sharing a row is a copy, and an algorithm is written once for all
//! three places.
//!
//! Memory is planned by a record's *weight*, which adds its index entry and its prepared shape to
//! its bytes. Whatever is loaded together can then also be refined together. Files and shared
//! memory come from the host, through traits, which lets the tests run without a server.

mod array;
mod block;
mod builder;
mod chain;
mod env;
mod file;
mod memory;
mod page;
mod paged;
mod paged_heap;
mod parallel;
pub mod pglz;
#[allow(unsafe_code, reason = "the prefetch instruction has no safe wrapper")]
mod prefetch;
mod producer;
mod reader;
mod record;
mod repeats;
mod sample;
pub mod share;
mod shared_cache;
mod tape;
mod writer;

pub use array::{Array, SharedMemory};
pub use block::{Block, Blocks, Entry, RowRef};
pub use builder::BlockBuilder;
pub use env::Env;
pub use file::{Disk, File, Files, SpillFile};
pub use memory::{Budget, Reclaim, Reservation};
pub use page::MAX_PAGE_BYTES;
pub use paged::PagedArray;
pub use paged_heap::PagedHeap;
pub use parallel::{Message, ParallelGroup, Phase, SharedRange, take};
pub use prefetch::prefetch;
pub use producer::{Loan, Producer};
pub use reader::TapeReader;
pub use record::{INDEX_BYTES_PER_ROW, Record, RecordBuf};
pub use sample::{Sample, sampled};
pub use shared_cache::SharedCache;
pub use tape::{Summary, Tape};
pub use writer::TapeWriter;
