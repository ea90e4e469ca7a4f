//! The inner side, in cells that each have a packed tree.
//!
//! A side that fits in memory is one cell. A larger one is sorted along a Hilbert curve and cut into
//! cells on disk, of which the latest few stay loaded.

use std::rc::Rc;

use crate::algorithms::parts::sort;
use crate::geometry::BBox;
use crate::index::frontier::Frontier;
use crate::index::{PackedTree, hilbert};
use crate::storage::{
    Block, BlockBuilder, Env, INDEX_BYTES_PER_ROW, RecordBuf, Reservation, Tape, TapeReader,
    TapeWriter,
};
use crate::{Grow, alloc};

/// The shares of memory, in percent, for sorting, for loaded cells and for the list of all cells.
const SORT_SHARE: usize = 50;
const LOADED_SHARE: usize = 50;
const LIST_SHARE: usize = 15;

/// The share for one cell. Small ones load less in vain, but make a longer list.
const CELL_SHARES: [usize; 2] = [3, 16];

/// About what a tape on disk takes in memory.
const TAPE_BYTES: usize = size_of::<Tape>() + 48;

/// What a cell's tape and its row in the directory take together.
const LISTED_BYTES: usize = TAPE_BYTES + 32 + INDEX_BYTES_PER_ROW;

pub struct Cell {
    pub rows: Rc<Block>,
    pub tree: PackedTree,
    _search: Reservation,
}

impl Cell {
    fn new(env: &Env, rows: Rc<Block>) -> Self {
        let tree = PackedTree::new(env, rows.entries());
        let _search = env.budget.reserve(rows.entries().len() * Frontier::BYTES_PER_SLOT);
        Self { tree, rows, _search }
    }
}

pub struct Cells {
    /// A row for each cell, whose box is the cell's extent and whose id is its number.
    pub directory: Rc<Cell>,
    /// The first cell that may have rows without a box.
    pub first_boxless: usize,
    tapes: Vec<Tape>,
    /// The cells in memory, with the most recently used first.
    loaded: Vec<(usize, Rc<Cell>)>,
    _memory: Reservation,
}

impl Cells {
    pub fn new(env: &Env, rows: Tape, curve: &Curve) -> Self {
        let (tapes, first_boxless) = if rows.summary().rows == 0 {
            (Vec::new(), 0)
        } else if rows.is_in_memory() {
            (vec![rows], 0)
        } else {
            let [least, most] = CELL_SHARES.map(|share| env.budget.percent(share));
            let most_cells = (env.budget.percent(LIST_SHARE) / LISTED_BYTES).max(1);
            let weight = (rows.weight() / most_cells).clamp(least, most);
            let (boxed, boxless) = curve.sort(env, rows);
            let mut tapes = cut(env, boxed, weight);
            let first_boxless = tapes.len();
            tapes.extend(cut(env, boxless, weight));
            (tapes, first_boxless)
        };
        let (mut directory, mut row) = (BlockBuilder::new(env), RecordBuf::default());
        for (number, tape) in tapes.iter().enumerate() {
            row.start(tape.summary().extent, 0, 0);
            row.set_id(number as u64);
            directory.push(row.record());
        }
        Self {
            directory: Rc::new(Cell::new(env, directory.finish())),
            first_boxless,
            _memory: env.budget.reserve(tapes.len() * TAPE_BYTES),
            tapes,
            loaded: Vec::new(),
        }
    }

    pub fn count(&self) -> usize {
        self.tapes.len()
    }

    /// A row has the same place in its cell whenever that is loaded.
    #[inline]
    pub fn get(&mut self, env: &Env, number: usize) -> &Rc<Cell> {
        if self.loaded.first().is_none_or(|&(latest, _)| latest != number) {
            self.bring_to_front(env, number);
        }
        &self.loaded[0].1
    }

    fn bring_to_front(&mut self, env: &Env, number: usize) {
        if let Some(at) = self.loaded.iter().position(|&(loaded, _)| loaded == number) {
            return self.loaded[..=at].rotate_right(1);
        }
        let tape = &self.tapes[number];
        let mut weight = tape.weight();
        self.loaded.retain(|(_, cell)| {
            weight += cell.rows.weight();
            weight <= env.budget.percent(LOADED_SHARE)
        });
        if !tape.is_in_memory() {
            env.count_partition();
        }
        let rows = tape.reader().next_block(env, usize::MAX).expect("a cell has a row");
        self.loaded.insert(0, (number, Rc::new(Cell::new(env, rows))));
    }
}

/// A Hilbert curve through most of the inner side.
pub struct Curve(BBox);

impl Curve {
    /// Leaves out the farthest of the sample, which could squeeze the rest into one cell.
    pub fn through(sample: &[BBox]) -> Self {
        let range = |axis: fn(&BBox) -> f32| {
            let mut values = alloc::collect(sample.iter().map(axis));
            values.sort_unstable_by(f32::total_cmp);
            let kept = &values[values.len() / 100..values.len() - values.len() / 100];
            [kept.first(), kept.last()].map(|end| end.copied().unwrap_or_default())
        };
        let ([xmin, xmax], [ymin, ymax]) = (range(|it| it.center().0), range(|it| it.center().1));
        Self(BBox::new(xmin, ymin, xmax, ymax))
    }

    /// The rows that have a box, in the curve's order, and those that have none. Both are on disk.
    pub fn sort(&self, env: &Env, rows: Tape) -> (Tape, Tape) {
        let mut boxless = TapeWriter::on_disk(env, &env.files.create(), env.page_bytes());
        rows.for_each(env, |row| {
            if row.bbox().is_empty() {
                boxless.push(env, row);
            }
        });
        let boxless = boxless.finish(env);
        let position = hilbert::positions_in(&self.0);
        let room = env.budget.percent(SORT_SHARE);
        (sort::sorted(env, rows, &BBox::EVERYWHERE, room, |it| position(it.center())), boxless)
    }
}

fn cut(env: &Env, rows: Tape, weight: usize) -> Vec<Tape> {
    let file = env.files.create();
    let (mut reader, mut cells) = (TapeReader::new(rows), Vec::new());
    while reader.peek(env).is_some() {
        let mut cell = TapeWriter::on_disk(env, &file, (weight / 4).max(1024));
        while let Some(row) = reader.peek(env)
            && (cell.summary().rows == 0 || cell.summary().weight() + row.weight() <= weight)
        {
            cell.push(env, row);
            reader.advance();
        }
        cells.checked_push(cell.finish(env));
    }
    cells
}
