//! Where rows are kept, and the memory, files and processes that keep them.
//!
//! A *tape* is a sequence of records in memory, in shared memory or on disk, read from start to
//! end. A *block* is a part of a tape that is in memory, with random access.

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
#[allow(unsafe_code, reason = "the vector instruction has no safe wrapper")]
mod prefetch;
mod producer;
mod reader;
mod record;
mod repeats;
mod sample;
pub mod share;
mod shelf;
mod tape;
mod writer;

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
pub use shelf::Shelf;
pub use tape::{Summary, Tape};
pub use writer::TapeWriter;
