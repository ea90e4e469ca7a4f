//! Distributing tapes over partitions on disk.

use std::rc::Rc;

use crate::alloc;
use crate::geometry::BBox;
use crate::storage::{
    Env, Message, Phase, Record, RecordBuf, Sample, SpillFile, Tape, TapeReader, TapeWriter, share,
};

/// One pass may multiply the data by this much; past it, the partitions are made larger.
pub const MOST_COPIES: usize = 3;

/// The most partitions that one pass can write with pages of a useful size.
pub fn max_partitions(env: &Env) -> usize {
    env.budget.percent(share::PARTITION_PAGES) / env.page_bytes().min(8 << 10)
}

/// Copies each record that has a box into the partitions that `assign` lists for it. Each
/// partition's last page stays in memory until `finish`.
pub fn write(
    env: &Env,
    tape: Tape,
    file: &Rc<SpillFile>,
    partitions: usize,
    mut assign: impl FnMut(Record<'_>, &mut Vec<usize>),
) -> Vec<TapeWriter> {
    let mut writers = TapeWriter::for_partitions(env, file, partitions);
    let (mut reader, mut targets, mut stub) =
        (TapeReader::new(tape), Vec::new(), RecordBuf::default());
    while let Some(record) = reader.peek(env) {
        targets.clear();
        if !record.bbox().is_empty() {
            assign(record, &mut targets);
        }
        let record =
            if targets.len() > 1 { env.files.replicable(record, &mut stub) } else { record };
        targets.iter().for_each(|&partition| writers[partition].push(env, record));
        reader.advance();
    }
    writers
}

pub fn finish(env: &Env, writers: Vec<TapeWriter>) -> Vec<Tape> {
    alloc::collect(writers.into_iter().map(|writer| writer.finish(env)))
}

/// Tasks that the participants claim one at a time.
pub struct WorkQueue<T> {
    items: Vec<Option<T>>,
    next: usize,
}

impl<T> WorkQueue<T> {
    /// All participants must list the same items in the same order. A join has one such queue.
    pub fn new(items: impl IntoIterator<Item = T>) -> Self {
        Self { items: alloc::collect(items.into_iter().map(Some)), next: 0 }
    }

    /// The task after the one that this participant claimed last.
    pub fn peek(&self) -> Option<&T> {
        self.items.get(self.next)?.as_ref()
    }

    pub fn claim(&mut self, env: &Env) -> Option<T> {
        if self.next >= self.items.len() {
            return None;
        }
        let task = env.parallel.as_ref().map_or(self.next, |group| group.next_task());
        self.next = task + 1;
        self.items.get_mut(task)?.take()
    }
}

/// Joins all participants' parts of each partition, in one phase. They must be in shared files.
pub fn pooled(env: &Env, own: Vec<Tape>) -> Vec<Tape> {
    let Some(group) = &env.parallel else { return own };
    let mut message = Message::default();
    own.iter().for_each(|tape| tape.send(&mut message));
    let mut all = alloc::filled(Tape::default(), own.len());
    for mut message in group.end_phase(Phase::Partitions, &message.0).iter().map(Vec::as_slice) {
        all.iter_mut().for_each(|tape| tape.append(Tape::receive(env, &mut message)));
    }
    all
}

/// Whether the buckets would take few enough copies of the sampled rows.
pub fn buckets_are_cheap(env: &Env, extents: &[BBox], sample: &Sample) -> bool {
    let copies = |extent: &BBox| {
        env.interrupts.check();
        sample.boxes().iter().filter(|bbox| bbox.meets(extent)).count()
    };
    extents.iter().map(copies).sum::<usize>() <= sample.boxes().len() * MOST_COPIES
}

/// Writes each row to every bucket whose extent it meets, which may be none.
pub fn write_buckets(
    env: &Env,
    tape: Tape,
    to: &Rc<SpillFile>,
    extents: &[BBox],
) -> Vec<TapeWriter> {
    write(env, tape, to, extents.len(), |row, targets| {
        targets.extend((0..extents.len()).filter(|&bucket| extents[bucket].meets(&row.bbox())));
    })
}
