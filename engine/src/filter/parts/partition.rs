//! Distributing tapes over partitions on disk.

use std::rc::Rc;

use crate::alloc;
use crate::bbox::BBox;
use crate::env::Env;
use crate::side::Both;
use crate::storage::{RecordBuf, SpillFile, Tape, TapeReader, TapeWriter};
use crate::team::Message;

/// The share of memory for the partitions' open pages, in percent.
const BUFFER_SHARE: usize = 55;

/// One pass may multiply the data by this much; past it, the partitions are made larger.
pub const MOST_COPIES: usize = 3;

/// The most partitions that one pass can write with pages of a useful size.
pub fn max_partitions(env: &Env) -> usize {
    env.budget.percent(BUFFER_SHARE) / env.page_bytes().min(8 << 10)
}

/// A writer for each partition of one pass.
pub fn writers(env: &Env, file: &Rc<SpillFile>, partitions: usize) -> Vec<TapeWriter> {
    let page_bytes = (env.budget.percent(BUFFER_SHARE) / partitions).clamp(512, env.page_bytes());
    (0..partitions).map(|_| TapeWriter::on_disk(env, file, page_bytes)).collect()
}

/// Copies each record that has a box into the partitions that `assign` lists for it.
pub fn distribute(
    env: &Env,
    tape: Tape,
    file: &Rc<SpillFile>,
    partitions: usize,
    assign: impl FnMut(&BBox, &mut Vec<usize>),
) -> Vec<Tape> {
    finish(env, write(env, tape, file, partitions, assign))
}

/// As `distribute`, but with each partition's last page still in memory.
pub fn write(
    env: &Env,
    tape: Tape,
    file: &Rc<SpillFile>,
    partitions: usize,
    mut assign: impl FnMut(&BBox, &mut Vec<usize>),
) -> Vec<TapeWriter> {
    let mut writers = writers(env, file, partitions);
    let (mut reader, mut targets, mut stub) =
        (TapeReader::new(tape), Vec::new(), RecordBuf::default());
    while let Some(record) = reader.peek(env) {
        targets.clear();
        if !record.bbox().is_empty() {
            assign(&record.bbox(), &mut targets);
        }
        let record =
            if targets.len() > 1 { env.files.replicable(record, &mut stub) } else { record };
        targets.iter().for_each(|&partition| writers[partition].push(env, record));
        reader.advance();
    }
    writers
}

pub fn finish(env: &Env, writers: Vec<TapeWriter>) -> Vec<Tape> {
    writers.into_iter().map(|writer| writer.finish(env)).collect()
}

/// Pairs up the two sides' partitions.
pub fn paired(Both([build, probe]): Both<Vec<Tape>>) -> Vec<Both<Tape>> {
    build.into_iter().zip(probe).map(|(build, probe)| Both::new(build, probe)).collect()
}

/// Work that a team deals out, or that one process takes in turn.
pub struct WorkQueue<T> {
    items: Vec<Option<T>>,
    next: usize,
}

impl<T> WorkQueue<T> {
    /// Every member must list the same items in the same order. A team has one such queue.
    pub fn new(items: impl IntoIterator<Item = T>) -> Self {
        Self { items: items.into_iter().map(Some).collect(), next: 0 }
    }

    pub fn claim(&mut self, env: &Env) -> Option<T> {
        if self.next >= self.items.len() {
            return None;
        }
        let ticket = env.team.as_ref().map_or(self.next, |team| team.next_ticket());
        self.next = ticket + 1;
        self.items.get_mut(ticket)?.take()
    }
}

/// One round that joins every member's part of each partition. The parts must be in shared files.
pub fn pooled(env: &Env, own: Vec<Tape>) -> Vec<Tape> {
    let Some(team) = &env.team else { return own };
    let mut message = Message::default();
    own.iter().for_each(|tape| tape.send(&mut message));
    let mut all = alloc::filled(Tape::default(), own.len());
    for mut message in team.exchange(&message.0) {
        all.iter_mut().for_each(|tape| tape.append(Tape::receive(env, &mut message)));
    }
    all
}

/// As `pooled`, for both sides' partitions.
pub fn pooled_pairs(env: &Env, own: Vec<Both<Tape>>) -> Vec<Both<Tape>> {
    let (build, probe) = own.into_iter().map(|Both([build, probe])| (build, probe)).unzip();
    paired(Both::new(build, probe).map(|own| pooled(env, own)))
}
