//! An external merge sort of a tape.

use std::rc::Rc;

use super::merge::Merge;
use crate::alloc;
use crate::geometry::BBox;
use crate::index::{Keyed, radix};
use crate::storage::{
    Block, Env, Record, RecordBuf, SpillFile, Tape, TapeReader, TapeWriter, share,
};

/// What is left for sorting beside the flags and the sides that are held in memory.
pub fn spare_memory(env: &Env) -> usize {
    env.budget
        .percent(share::SORT_CEILING)
        .saturating_sub(env.budget.used())
        .max(env.budget.percent(share::SORT_FLOOR))
}

/// Runs of about the same length. They share a file, which goes away when they are merged.
struct Tier {
    file: Rc<SpillFile>,
    runs: Vec<Tape>,
}

pub struct Sorter<'a, K> {
    env: &'a Env,
    key: K,
    page_bytes: usize,
    /// What reading one run takes.
    run_bytes: usize,
    fan_in: usize,
    tiers: Vec<Tier>,
}

impl<'a, K: Fn(Record<'_>) -> u32> Sorter<'a, K> {
    /// Writes the wanted rows as sorted runs, within `room` bytes of memory. `key` must be the same
    /// for a row and for its stub.
    pub fn new(
        env: &'a Env,
        tape: Tape,
        room: usize,
        is_wanted: impl Fn(&BBox) -> bool,
        key: K,
    ) -> Self {
        let summary = tape.summary();
        let page_bytes = env.page_bytes().min(room / 64).max(1024);
        let run_bytes = page_bytes.max((summary.record_bytes / summary.rows.max(1)) as usize);
        let fan_in = (room / run_bytes).saturating_sub(2).max(2);
        let mut sorter = Self { env, key, page_bytes, run_bytes, fan_in, tiers: Vec::new() };
        let mut reader = TapeReader::new(tape);
        while let Some(block) = reader.next_block(env, room) {
            sorter.write_run(block, &is_wanted);
            // Merging early keeps the list of runs short, however long the input.
            let mut tier = 0;
            while sorter.tiers[tier].runs.len() == fan_in {
                sorter.merge_up(tier);
                tier += 1;
            }
        }
        sorter
    }

    pub fn into_tape(mut self) -> Tape {
        self.merge_down_to(1).pop().unwrap_or_default()
    }

    /// Saves writing the last merge, which runs within `room` bytes as its rows are read.
    pub fn into_merge(mut self, room: usize) -> Merge<K> {
        let runs = self.merge_down_to((room / self.run_bytes).max(1));
        Merge::new(self.env, runs, self.key)
    }

    fn writer(&mut self, tier: usize) -> TapeWriter {
        if tier == self.tiers.len() {
            self.tiers.push(Tier { file: self.env.files.create(), runs: Vec::new() });
        }
        TapeWriter::on_disk(self.env, &self.tiers[tier].file, self.page_bytes)
    }

    fn write_run(&mut self, block: Rc<Block>, is_wanted: impl Fn(&BBox) -> bool) {
        let (env, entries) = (self.env, block.entries());
        let _sorting = env.budget.reserve(entries.len() * 2 * size_of::<Keyed>());
        let mut order = alloc::with_capacity(entries.len());
        for (index, entry) in env.interrupts.during(entries).enumerate() {
            if is_wanted(&entry.bbox) {
                order.push(Keyed::new((self.key)(block.record(entry.row)), index));
            }
        }
        radix::sort(&mut order, env.interrupts);
        let (mut writer, mut stub) = (self.writer(0), RecordBuf::default());
        for (at, item) in order.iter().enumerate() {
            order.get(at + 8).inspect(|ahead| block.prefetch(entries[ahead.index()].row));
            let record = block.record(entries[item.index()].row);
            writer.push(env, env.files.replicable(record, &mut stub));
        }
        self.tiers[0].runs.push(writer.finish(env));
    }

    fn merge_up(&mut self, tier: usize) {
        let fresh = Tier { file: self.env.files.create(), runs: Vec::new() };
        let runs = std::mem::replace(&mut self.tiers[tier], fresh).runs;
        let writer = self.writer(tier + 1);
        let run = self.merge(runs, writer);
        self.tiers[tier + 1].runs.push(run);
    }

    fn merge_down_to(&mut self, most: usize) -> Vec<Tape> {
        let mut runs: Vec<Tape> = self.tiers.drain(..).flat_map(|tier| tier.runs).collect();
        while runs.len() > most {
            // The shortest come first. Merge just enough of them to leave full merges.
            let shortest = runs.drain(..(runs.len() - most - 1) % (self.fan_in - 1) + 2).collect();
            let writer = TapeWriter::on_disk(self.env, &self.env.files.create(), self.page_bytes);
            runs.push(self.merge(shortest, writer));
            runs.sort_by_key(Tape::weight);
        }
        runs
    }

    fn merge(&self, runs: Vec<Tape>, mut writer: TapeWriter) -> Tape {
        let (env, mut merge) = (self.env, Merge::new(self.env, runs, &self.key));
        while let Some(record) = merge.peek(env) {
            writer.push(env, record);
            merge.advance(env);
        }
        writer.finish(env)
    }
}
