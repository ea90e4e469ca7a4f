//! Hashing into a warm buffer, and bucket join ordering (Mamoulis and Papadias, section 3.3).
//!
//! A bucket goes to disk only when memory is full, and then the largest does. Those that have stayed in
//! memory are joined first, which makes room for loading the others.

use std::rc::Rc;

use crate::algorithms::parts::Resident;
use crate::geometry::BBox;
use crate::index::table::Downlink;
use crate::storage::{Env, Record, RecordBuf, SpillFile, Tape, TapeWriter, share};

pub enum Bucket {
    Resident(Rc<Resident>),
    /// `may_split` is false once hashing has failed to make the bucket lighter.
    Stored {
        tape: Tape,
        may_split: bool,
    },
}

pub struct Task {
    pub slot: Vec<Downlink>,
    pub bucket: Bucket,
}

/// The buckets of one process, while they are being filled.
pub struct WarmBuckets {
    extents: Vec<BBox>,
    writers: Vec<TapeWriter>,
    /// The buckets that are still in memory.
    kept: Vec<usize>,
    file: Option<Rc<SpillFile>>,
    page_bytes: usize,
    stub: RecordBuf,
}

impl WarmBuckets {
    pub fn new(env: &Env, extents: Vec<BBox>) -> Self {
        let page_bytes = TapeWriter::page_bytes_among(env, extents.len(), share::BUCKET_PAGES);
        let writers = extents.iter().map(|_| TapeWriter::in_small_pages(env, page_bytes)).collect();
        let kept = (0..extents.len()).collect();
        Self { extents, writers, kept, file: None, page_bytes, stub: RecordBuf::default() }
    }

    /// Adds a row to every bucket whose extent it meets, which may be none.
    pub fn push(&mut self, env: &Env, record: Record<'_>) {
        let meets = |extent: &BBox| extent.meets(&record.bbox());
        let is_copied = self.extents.iter().filter(|it| meets(it)).nth(1).is_some();
        let stored = if is_copied { env.files.replicable(record, &mut self.stub) } else { record };
        let buckets = self.extents.iter().zip(&mut self.writers);
        buckets.filter(|it| meets(it.0)).for_each(|it| it.1.push(env, stored));
        while env.budget.used() > env.budget.percent(share::KEPT_BUCKETS)
            && self.flush_largest(env).is_some()
        {}
    }

    #[cold]
    fn flush_largest(&mut self, env: &Env) -> Option<()> {
        let largest = (0..self.kept.len())
            .max_by_key(|&at| self.writers[self.kept[at]].summary().record_bytes)?;
        let (bucket, file) =
            (self.kept.swap_remove(largest), self.file.get_or_insert_with(|| env.files.create()));
        let writer = &mut self.writers[bucket];
        let rows =
            std::mem::replace(writer, TapeWriter::on_disk(env, file, self.page_bytes)).finish(env);
        rows.drain(env, |record| writer.push(env, record));
        Some(())
    }

    pub fn finish(self, env: &Env) -> Vec<Tape> {
        self.writers.into_iter().map(|it| it.finish(env)).collect()
    }
}

/// A task for each bucket that has rows, in the order in which to join them. `whole` is what they weighed
/// before they were hashed.
pub fn tasks(slots: Vec<Vec<Downlink>>, buckets: Vec<Tape>, whole: usize) -> Vec<Task> {
    let mut filled: Vec<_> =
        slots.into_iter().zip(buckets).filter(|(_, tape)| tape.summary().rows > 0).collect();
    filled.sort_by_key(|(_, tape)| (!tape.is_in_memory(), tape.summary().record_bytes));
    let task = |(slot, tape): (_, Tape)| {
        let may_split = tape.weight() <= whole / 5 * 4;
        Task { slot, bucket: Bucket::Stored { tape, may_split } }
    };
    filled.into_iter().map(task).collect()
}
