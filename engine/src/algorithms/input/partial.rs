//! Reading the inputs of a serial join that starts on the part of its build side that fits.

use std::rc::Rc;

use super::{Inputs, Spool, SpoolWriter};
use crate::Side;
use crate::index::Tiling;
use crate::storage::{Block, Record, Tape};

impl Inputs {
    /// As `spool`, if the side fits in `allowance`. Otherwise `Err` holds the rows that did fit,
    /// and the rest are still in the source.
    pub fn spool_if_fits(
        &mut self,
        side: Side,
        allowance: usize,
        lists_entries: bool,
    ) -> Result<Spool, Tape> {
        self.lend_all_but(side, allowance);
        let (env, input) = (&*self.env, &mut self.sides[side]);
        let mut writer = SpoolWriter::new(env, allowance, lists_entries);
        while let Some(record) = input.next() {
            if writer.overflows_with(record) {
                input.put_back();
                break;
            }
            writer.push(env, record);
        }
        input.track(env, 0..input.next_id);
        let spool = writer.finish(env);
        if input.source.is_some() { Err(spool.all) } else { Ok(self.note_spooled(side, spool)) }
    }

    /// Stores the whole side on disk, given the rows that `spool_if_fits` has `held`.
    pub fn spool_rest(&mut self, side: Side, held: Tape, tiling: Option<Rc<Tiling>>) -> Spool {
        let (env, input) = (&*self.env, &mut self.sides[side]);
        let mut writer = SpoolWriter::new(env, 0, false);
        held.for_each(env, |record| writer.push(env, record));
        // The tiles' pages need the memory of these rows.
        drop(held);
        let mut writer = writer.with_tiling(tiling);
        while let Some(record) = input.next() {
            writer.push(env, record);
        }
        input.track_all(env);
        let spool = writer.finish(env);
        self.note_spooled(side, spool)
    }

    /// Shows `visit` the rows that `spool_if_fits` has `held`, and then the others. The side must not be preserved.
    pub fn read_rest(&mut self, side: Side, held: Tape, mut visit: impl FnMut(Record<'_>)) {
        let (env, input) = (&*self.env, &mut self.sides[side]);
        held.drain(env, &mut visit);
        while let Some(record) = input.next() {
            visit(record);
        }
        input.track_all(env);
        env.producers[side].iter().for_each(|it| it.inherit(&env.budget));
    }

    /// As `stream`, but the rows also go to `writer`, and keep their match flags.
    pub fn stream_and_spool(
        &mut self,
        side: Side,
        weight: usize,
        writer: &mut SpoolWriter,
    ) -> Option<Rc<Block>> {
        let (env, input) = (&*self.env, &mut self.sides[side]);
        let block = input.next_block(env, weight)?;
        block.records().for_each(|row| writer.push(env, row));
        input.track_all(env);
        Some(block)
    }
}
