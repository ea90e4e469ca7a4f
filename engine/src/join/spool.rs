//! Storing a whole input, alone or as a team.

use super::flags::{self, Flags};
use super::inputs::Input;
use crate::alloc;
use crate::env::Env;
use crate::filter::parts::sample::Sample;
use crate::storage::{Summary, Tape, TapeWriter};
use crate::team::{Message, SharedRange, Team, take};

pub struct Spool {
    /// The rows that this member read.
    pub own: Tape,
    /// Every member's rows: all in memory, or all on disk.
    pub all: Tape,
    /// Of all rows, and the same for every member.
    pub sample: Sample,
    /// How many members read rows or might have; the same for every member.
    pub members: usize,
}

impl Spool {
    /// All rows or only this member's, and the sample of all.
    pub fn into_share(self, is_whole: bool) -> (Tape, Sample) {
        (if is_whole { self.all } else { self.own }, self.sample)
    }

    pub(super) fn read(env: &Env, input: &mut Input, allowance: usize, is_tracked: bool) -> Self {
        let mut sample = Sample::new(env);
        let mut writer = TapeWriter::in_shared_memory(env);
        let mut room = Some(allowance);
        if env.team.as_ref().is_none_or(|team| team.is_round_open()) {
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
        if let Some(team) = &env.team {
            return Self::pool(env, &**team, input, (own, &sample), allowance, is_tracked);
        }
        if is_tracked {
            input.flags = Flags::private(env, 0, own.summary().rows);
        }
        Self { all: own.clone(), own, sample, members: 1 }
    }

    /// Two rounds: one to agree whether the rows stay in memory, and one to say where they are.
    fn pool(
        env: &Env,
        team: &dyn Team,
        input: &mut Input,
        (mut own, own_sample): (Tape, &Sample),
        allowance: usize,
        is_tracked: bool,
    ) -> Self {
        let mut message = Message::default();
        message.put(*own.summary());
        let parts: Vec<Summary> = team.exchange(&message.0).iter_mut().map(take).collect();
        if !fits(&parts, allowance) && own.is_in_memory() && own.summary().rows > 0 {
            own = moved_to_disk(env, own).finish(env);
        }

        let flag_words = if is_tracked { flags::words_for(own.summary().rows) } else { 0 };
        let mut message = Message::default();
        message.put(team.member() as u64);
        message.put(team.share(&alloc::filled(0, flag_words)));
        own.send(&mut message);
        own_sample.send(&mut message);
        let (mut all, mut sample, mut bits) = (Tape::default(), Sample::new(env), Vec::new());
        for mut message in team.exchange(&message.0) {
            let member = take::<u64>(&mut message) as usize;
            bits.resize(member, &[][..]);
            bits.push(team.view_atomic(take::<SharedRange>(&mut message)));
            let tape = Tape::receive(env, &mut message);
            // Our own pages carry the leases.
            all.append(if member == team.member() { own.clone() } else { tape });
            sample.receive(&mut message);
        }
        if is_tracked {
            input.flags = Flags::Shared { bits, _lease: env.budget.lease(flag_words * 8) };
        }
        Self { own, all, sample, members: parts.len() }
    }
}

/// A member pays for the records that it read, and for an index and the shapes of everyone's.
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
