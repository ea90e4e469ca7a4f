//! Storing a whole input, alone or in parallel.

use std::rc::Rc;

use super::flags::{self, MatchFlags};
use super::reader::SideReader;
use crate::index::Tiling;
use crate::storage::{
    Array, Entry, Env, Message, ParallelGroup, Phase, Record, Sample, Summary, Tape, TapeWriter,
    take,
};
use crate::{Grow, alloc};

pub struct Spool {
    /// The rows that this participant read.
    pub own: Tape,
    /// Every participant's rows: all in memory, or all on disk.
    pub all: Tape,
    /// A sample of all rows, which is the same for every participant.
    pub sample: Sample,
    /// How many participants attached in time to read rows. All participants get the same number.
    pub participants: usize,
    /// The entries of a block of `own`, if they were asked for and it is in memory.
    pub entries: Vec<Entry>,
    /// The parts of `own`, if it was written by tiles.
    pub tiled: Option<Tiled>,
}

/// Rows that were partitioned as they were read, without a copy.
pub struct Tiled {
    /// For each tile, rows that lie in it alone.
    pub tiles: Vec<Tape>,
    pub rest: Tape,
}

impl Spool {
    /// All rows or only this participant's, and the sample of all.
    pub fn into_share(self, is_whole: bool) -> (Tape, Sample) {
        (if is_whole { self.all } else { self.own }, self.sample)
    }

    pub fn read(env: &Env, input: &mut SideReader, mut writer: SpoolWriter) -> Self {
        let (first_id, allowance) = (input.next_id, writer.allowance);
        if env.parallel.as_ref().is_none_or(|group| group.is_phase_open()) {
            while let Some(record) = input.next() {
                writer.push(env, record);
            }
        }
        let spool = writer.finish(env);
        if let Some(group) = &env.parallel {
            return spool.pool(env, &**group, input, allowance);
        }
        input.track(env, first_id..input.next_id);
        spool
    }

    /// Two phases: one to agree whether the rows stay in memory, and one to say where they are.
    fn pool(
        self,
        env: &Env,
        group: &dyn ParallelGroup,
        input: &mut SideReader,
        allowance: usize,
    ) -> Self {
        let Self { mut own, all, sample: own_sample, mut entries, tiled, .. } = self;
        drop(all);
        let mut message = Message::default();
        message.put(*own.summary());
        let parts: Vec<Summary> = group
            .end_phase(Phase::SpoolSizes, &message.0)
            .iter()
            .map(|it| take(&mut &it[..]))
            .collect();
        if !fits(&parts, allowance) && own.is_in_memory() && own.summary().rows > 0 {
            entries = Vec::new();
            own = moved_to_disk(env, own).finish(env);
        }

        let flag_words = if input.is_tracked() { flags::words_for(own.summary().rows) } else { 0 };
        let mut message = Message::default();
        message.put(group.participant() as u64);
        message.put(group.share_atomics(flag_words));
        own.send(&mut message);
        own_sample.send(&mut message);
        let (mut all, mut sample, mut bits) = (Tape::default(), Sample::new(env), Vec::new());
        for mut message in group.end_phase(Phase::SpoolTapes, &message.0).iter().map(Vec::as_slice)
        {
            let participant = take::<u64>(&mut message) as usize;
            bits.resize_with(participant, Array::default);
            bits.push(Array::of_atomics(group.open(take(&mut message))));
            let tape = Tape::receive(env, &mut message);
            // Our own tape is kept in place of its received copy, because it holds the reservations.
            all.append(if participant == group.participant() { own.clone() } else { tape });
            sample.receive(&mut message);
        }
        if input.is_tracked() {
            input.flags = MatchFlags::Shared { bits, _memory: env.budget.reserve(flag_words * 8) };
        }
        Self { own, all, sample, participants: parts.len(), entries, tiled }
    }
}

/// Keeps one participant's rows in memory, and moves them to disk when they outgrow the allowance.
pub struct SpoolWriter {
    writer: TapeWriter,
    sample: Sample,
    allowance: usize,
    is_on_disk: bool,
    lists_entries: bool,
    entries: Vec<Entry>,
    tiling: Option<Rc<Tiling>>,
    tiles: Vec<TapeWriter>,
}

impl SpoolWriter {
    /// With `lists_entries` it notes each row's box and place, which saves a later pass over them.
    pub fn new(env: &Env, allowance: usize, lists_entries: bool) -> Self {
        let (writer, sample) = (TapeWriter::in_shared_memory(env), Sample::new(env));
        let (is_on_disk, entries, tiling, tiles) = Default::default();
        Self { writer, sample, allowance, is_on_disk, lists_entries, entries, tiling, tiles }
    }

    /// From now on, a row that goes to disk is written to its tile, if it has just one.
    pub fn with_tiling(self, tiling: Option<Rc<Tiling>>) -> Self {
        Self { tiling, ..self }
    }

    /// Whether the record would be the first not to fit.
    pub fn overflows_with(&self, record: Record<'_>) -> bool {
        // A lone row is never moved to disk, since joining it would load it again anyway.
        let summary = self.writer.summary();
        !self.is_on_disk && summary.rows > 0 && summary.weight() + record.weight() > self.allowance
    }

    pub fn push(&mut self, env: &Env, record: Record<'_>) {
        if self.overflows_with(record) {
            let rows = std::mem::replace(&mut self.writer, TapeWriter::in_memory(env)).finish(env);
            (self.lists_entries, self.entries) = Default::default();
            (self.writer, self.is_on_disk) = (moved_to_disk(env, rows), true);
        }
        self.sample.add(record);
        if let Some(tiling) = self.tiling.as_ref().filter(|_| self.is_on_disk)
            && let Some(tile) = tiling.only_tile(&record.bbox())
        {
            if self.tiles.is_empty() {
                self.tiles = TapeWriter::for_partitions(
                    env,
                    &env.files.create_shared(),
                    tiling.regions().len(),
                );
            }
            return self.tiles[tile].push(env, record);
        }
        self.writer.push(env, record);
        if self.lists_entries {
            let row = self.writer.place_of_latest(record);
            self.entries.checked_push(Entry { bbox: record.bbox(), row });
        }
    }

    pub fn finish(self, env: &Env) -> Spool {
        let (mut own, tiles) = (
            self.writer.finish(env),
            alloc::collect(self.tiles.into_iter().map(|it| it.finish(env))),
        );
        let tiled = (!tiles.is_empty()).then(|| Tiled { tiles, rest: own.clone() });
        tiled.iter().flat_map(|it| &it.tiles).for_each(|tile| own.append(tile.clone()));
        let Self { sample, entries, .. } = self;
        Spool { all: own.clone(), own, sample, participants: 1, entries, tiled }
    }
}

/// Whether the side can stay in memory. Shared records count only against the participant that read
/// them, but each participant needs index entries and prepared shapes for all rows.
fn fits(parts: &[Summary], allowance: usize) -> bool {
    let mut all = Summary::default();
    parts.iter().for_each(|part| all.merge(part));
    let record_bytes = parts.iter().map(|part| part.record_bytes).max().unwrap_or(0);
    all.rows <= 1 || Summary { record_bytes, ..all }.weight() <= allowance
}

fn moved_to_disk(env: &Env, tape: Tape) -> TapeWriter {
    let mut writer = TapeWriter::on_disk(env, &env.files.create_shared(), env.page_bytes());
    tape.for_each(env, |record| writer.push(env, record));
    tape.discard(env);
    writer
}
