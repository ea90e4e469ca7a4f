//! Storing a whole input, alone or in parallel.

use super::flags::{self, Flags};
use super::reader::SideReader;
use crate::alloc;
use crate::storage::{
    Env, Message, ParallelGroup, Sample, SharedRange, Summary, Tape, TapeWriter, take,
};

pub struct Spool {
    /// The rows that this participant read.
    pub own: Tape,
    /// Every participant's rows: all in memory, or all on disk.
    pub all: Tape,
    /// A sample of all rows, which is the same for every participant.
    pub sample: Sample,
    /// How many participants read rows or might have; the same for every participant.
    pub participants: usize,
}

impl Spool {
    /// All rows or only this participant's, and the sample of all.
    pub fn into_share(self, is_whole: bool) -> (Tape, Sample) {
        (if is_whole { self.all } else { self.own }, self.sample)
    }

    pub fn read(env: &Env, input: &mut SideReader, allowance: usize, is_tracked: bool) -> Self {
        let mut sample = Sample::new(env);
        let mut writer = TapeWriter::in_shared_memory(env);
        let mut room = Some(allowance);
        if env.parallel.as_ref().is_none_or(|group| group.is_phase_open()) {
            while let Some(record) = input.next() {
                // A single row is in memory whenever it is joined, so it may as well stay.
                let summary = writer.summary();
                if room.is_some_and(|room| {
                    summary.rows > 0 && summary.weight() + record.weight() > room
                }) {
                    (writer, room) = (moved_to_disk(env, writer.finish(env)), None);
                }
                sample.add(record);
                writer.push(env, record);
            }
        }
        let own = writer.finish(env);
        if let Some(group) = &env.parallel {
            return Self::pool(env, &**group, input, (own, &sample), allowance, is_tracked);
        }
        if is_tracked {
            input.flags = Flags::private(env, 0, own.summary().rows);
        }
        Self { all: own.clone(), own, sample, participants: 1 }
    }

    /// Two phases: one to agree whether the rows stay in memory, and one to say where they are.
    fn pool(
        env: &Env,
        group: &dyn ParallelGroup,
        input: &mut SideReader,
        (mut own, own_sample): (Tape, &Sample),
        allowance: usize,
        is_tracked: bool,
    ) -> Self {
        let mut message = Message::default();
        message.put(*own.summary());
        let parts: Vec<Summary> = group.exchange(&message.0).iter_mut().map(take).collect();
        if !fits(&parts, allowance) && own.is_in_memory() && own.summary().rows > 0 {
            own = moved_to_disk(env, own).finish(env);
        }

        let flag_words = if is_tracked { flags::words_for(own.summary().rows) } else { 0 };
        let mut message = Message::default();
        message.put(group.participant() as u64);
        message.put(group.share(&alloc::filled(0, flag_words)));
        own.send(&mut message);
        own_sample.send(&mut message);
        let (mut all, mut sample, mut bits) = (Tape::default(), Sample::new(env), Vec::new());
        for mut message in group.exchange(&message.0) {
            let participant = take::<u64>(&mut message) as usize;
            bits.resize(participant, &[][..]);
            bits.push(group.view_atomic(take::<SharedRange>(&mut message)));
            let tape = Tape::receive(env, &mut message);
            // Our own pages carry the reservations.
            all.append(if participant == group.participant() { own.clone() } else { tape });
            sample.receive(&mut message);
        }
        if is_tracked {
            input.flags = Flags::Shared { bits, _memory: env.budget.reserve(flag_words * 8) };
        }
        Self { own, all, sample, participants: parts.len() }
    }
}

/// A participant pays for the records that it read, and for an index and the shapes of everyone's.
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
