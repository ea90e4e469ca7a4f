//! The blocks of a multiway join's tables that are in memory together.

use std::rc::Rc;

use super::views::{self, Packing, TABLE_SHIFT};
use super::{End, TableSource};
use crate::algorithms::parts::{ProbeStream, Resident};
use crate::algorithms::{Bins, Inputs, row_id};
use crate::index::PackedTree;
use crate::storage::{Block, Env, Record, RowRef, Tape, TapeReader, TapeWriter, share};
use crate::{Both, Side};

/// A table that is held a block at a time.
struct Spilled {
    table: usize,
    tape: Tape,
    reader: TapeReader,
}

/// Where the rows of the first table come from.
enum FirstTable {
    /// From the source. They are also copied to a tape if there will be further passes.
    First {
        inputs: Box<Inputs>,
        stream: Box<ProbeStream>,
        copy: Option<TapeWriter>,
    },
    Further {
        tape: Tape,
        reader: TapeReader,
    },
    Done,
}

pub struct Tables {
    pub env: Rc<Env>,
    /// The current block of each table. The first table is streamed, so its tree is empty.
    blocks: Vec<Resident>,
    spilled: Vec<Spilled>,
    block_weight: usize,
    pass: FirstTable,
}

impl Tables {
    /// Reads all tables but the first. All parallel phases happen here.
    pub fn read(env: Rc<Env>, sources: Vec<Box<dyn TableSource>>) -> Self {
        let blocks = sources.iter().map(|_| Resident::new(&env, Tape::default())).collect();
        let mut inputs: Vec<_> = (0..).zip(sources).map(|it| inputs_of(&env, it)).collect();
        let mut this =
            Self { env, blocks, spilled: Vec::new(), block_weight: 0, pass: FirstTable::Done };
        let env = &Rc::clone(&this.env);
        // Half of the room is set aside in equal parts, and the later tables, which tend to be the
        // smaller ones, have the first claim to the rest.
        let mut spare = env.budget.percent(share::MULTIWAY_TABLES) / 2;
        let (least, mut bins) = (spare / (inputs.len() - 1), None);
        for table in (1..inputs.len()).rev() {
            let spool = inputs[table].spool(Side::Probe, least + spare);
            if spool.all.summary().rows == 0 {
                return this;
            }
            if spool.all.is_in_memory() {
                spare = (least + spare).saturating_sub(spool.all.weight());
                bins = Bins::new(&spool.sample, env.budget.percent(share::STREAM));
                this.blocks[table] = Resident::new(env, spool.all);
            } else {
                this.spilled.push(Spilled { table, reader: spool.all.reader(), tape: spool.all });
            }
        }
        // A block keeps the whole of its first and last page.
        let weight = least + spare / this.spilled.len().max(1);
        this.block_weight = weight.saturating_sub(2 * env.page_bytes());
        this.load(this.spilled.len());
        let copy = (!this.spilled.is_empty()).then(|| TapeWriter::in_own_file(env));
        let bins = bins.filter(|_| copy.is_none());
        let stream = Box::new(ProbeStream::new(Rc::clone(&this.blocks[1].rows), bins));
        this.pass = FirstTable::First { inputs: Box::new(inputs.swap_remove(0)), stream, copy };
        this
    }

    pub fn count(&self) -> usize {
        self.blocks.len()
    }

    pub fn block(&self, table: usize) -> &Block {
        &self.blocks[table].rows
    }

    pub(super) fn tree(&self, table: usize) -> &PackedTree {
        &self.blocks[table].tree
    }

    pub fn record(&self, end: End, row: RowRef) -> Record<'_> {
        views::view(self.block(end.table).record(row), end.view)
    }

    /// Takes a row out of its tree, because it has no partner in another table's block. If tables
    /// are spilled, a later block may hold one, and so the row stays.
    pub(super) fn give_up(&mut self, table: usize, slot: usize) {
        if self.spilled.is_empty() {
            self.blocks[table].tree.remove(slot);
        }
    }

    /// Goes on to the first table's next block, given how many `pairs` the last one led to.
    pub(super) fn advance(&mut self, pairs: usize) -> Option<()> {
        let env = &Rc::clone(&self.env);
        self.blocks[0].rows = Rc::new(Block::empty(env));
        loop {
            if let Some(rows) = self.pass.next_block(env, pairs) {
                self.blocks[0].rows = rows;
                return Some(());
            }
            let tape = match std::mem::replace(&mut self.pass, FirstTable::Done) {
                FirstTable::First { copy, .. } => copy?.finish(env),
                FirstTable::Further { tape, .. } => tape,
                FirstTable::Done => return None,
            };
            // Every combination of blocks comes once: the first table with a further block moves
            // on, and those before it start over.
            let turning = self.spilled.iter_mut().position(|it| it.reader.peek(env).is_some());
            let turning = turning.filter(|_| tape.summary().rows > 0)?;
            self.spilled[..turning].iter_mut().for_each(|it| it.reader = it.tape.reader());
            self.load(turning + 1);
            self.pass = FirstTable::Further { reader: tape.reader(), tape };
        }
    }

    /// Holds the next block of so many of the spilled tables.
    fn load(&mut self, count: usize) {
        let env = &*self.env;
        for Spilled { table, reader, .. } in &mut self.spilled[..count] {
            self.blocks[*table] = Resident::new(env, Tape::default());
            let rows = reader.next_block(env, self.block_weight).expect("the tape has more rows");
            self.blocks[*table] = Resident { tree: PackedTree::new(env, rows.entries()), rows };
        }
        if count > 0 {
            env.count_partition();
        }
    }
}

impl FirstTable {
    fn next_block(&mut self, env: &Env, pairs: usize) -> Option<Rc<Block>> {
        match self {
            Self::First { inputs, stream, copy } => {
                stream.pairs += pairs;
                let rows = stream.next_block(inputs)?;
                if let Some(copy) = copy {
                    rows.records().for_each(|row| copy.push(env, row));
                }
                Some(rows)
            }
            Self::Further { reader, .. } => {
                reader.next_block(env, env.budget.percent(share::STREAM))
            }
            Self::Done => None,
        }
    }
}

/// Each table is read as the probe side of a join of its own.
fn inputs_of(env: &Rc<Env>, (table, source): (u64, Box<dyn TableSource>)) -> Inputs {
    let rows = Packing::new(source, row_id(env.participant(), table << TABLE_SHIFT));
    let sources = Both::new(None, Some(Box::new(rows) as _));
    let mut inputs = Inputs::new(Rc::clone(env), Both::default(), sources);
    inputs.sides[Side::Probe].reserve_ids(table << TABLE_SHIFT);
    inputs
}
