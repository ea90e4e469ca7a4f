//! Rows at rest: records in pages, pages on tapes or in blocks.
//!
//! A *tape* is read from start to end and may lie in memory, in shared memory or on disk.
//! A *block* is a part of a tape that is in memory, with random access.

mod block;
mod file;
mod page;
mod reader;
mod record;
mod tape;
mod writer;

pub use block::{Block, BlockBuilder, Entry, RowRef};
pub use file::{Disk, File, Files, SpillFile};
pub use page::MAX_PAGE_BYTES;
pub use reader::TapeReader;
pub use record::{INDEX_BYTES_PER_ROW, Record, RecordBuf};
pub use tape::{Summary, Tape};
pub use writer::TapeWriter;
