//! The inner side, in cells that each have a packed tree.
//!
//! A side that fits in memory is one cell. A larger one is sorted along a `CellOrder` and cut into
//! cells on disk, of which the latest few stay loaded.

use std::rc::Rc;

use super::curve::CellOrder;
use crate::geometry::Keys;
use crate::index::KeyTree;
use crate::index::frontier::Frontier;
use crate::storage::{
    Block, BlockBuilder, Env, INDEX_BYTES_PER_ROW, Record, RecordBuf, Reservation, Tape,
    TapeReader, TapeWriter, share,
};
use crate::{Grow, Side, alloc};

/// What a cell's tape and its row in the directory take together.
const LISTED_BYTES: usize = Tape::HANDLE_BYTES + 32 + INDEX_BYTES_PER_ROW;
const LISTED_KEY_BYTES: usize = size_of::<Keys>() + KeyTree::EXTRA_ROW_BYTES;

pub struct LoadedCell {
    pub rows: Rc<Block>,
    pub tree: KeyTree,
    pub boxless: KeyTree,
    _search: Reservation,
}

impl LoadedCell {
    fn new(env: &Env, rows: Rc<Block>, searches: Option<&[Keys]>) -> Self {
        let tree = KeyTree::new(env, &rows, searches);
        let boxless = KeyTree::of_boxless(env, &rows, searches);
        let _search = env.budget.reserve(rows.entries().len() * Frontier::BYTES_PER_SLOT);
        Self { tree, boxless, rows, _search }
    }
}

pub struct Cells {
    /// A row for each cell, whose box is the cell's extent and whose id is its number.
    pub directory: Rc<LoadedCell>,
    /// The first cell that may have rows without a box.
    pub first_boxless: usize,
    /// A sample of the probe rows' keys, if rows have keys.
    pub searches: Option<Vec<Keys>>,
    tapes: Vec<Tape>,
    /// The cells in memory, with the most recently used first.
    loaded: Vec<(usize, Rc<LoadedCell>)>,
    _memory: Reservation,
}

impl Cells {
    pub fn new(env: &Env, rows: Tape, curve: &mut CellOrder, searches: Option<Vec<Keys>>) -> Self {
        let (tapes, first_boxless) = if rows.summary().rows == 0 {
            (Vec::new(), 0)
        } else if rows.is_in_memory() {
            (vec![(rows, Keys::ANY)], 0)
        } else {
            let [least, most] = share::CELL.map(|share| env.budget.percent(share));
            let listed = LISTED_BYTES + searches.as_ref().map_or(0, |_| LISTED_KEY_BYTES);
            let most_cells = (env.budget.percent(share::CELL_LIST) / listed).max(1);
            let weight = (rows.weight() / most_cells).clamp(least, most);
            if let Some(searches) = &searches {
                curve.add_slabs(env, &rows, searches, weight / 2);
            }
            let keys = |row: Record<'_>| if searches.is_some() { row.keys() } else { Keys::ANY };
            let (boxed, boxless) = curve.sort(env, Side::Build, rows);
            let mut tapes = cut(env, boxed, weight, keys);
            let first_boxless = tapes.len();
            tapes.extend(cut(env, boxless, weight, keys));
            (tapes, first_boxless)
        };
        let (mut directory, mut row) = (BlockBuilder::new(env), RecordBuf::default());
        for (number, (tape, keys)) in tapes.iter().enumerate() {
            row.start(tape.summary().extent, 0, 0);
            if searches.is_some() {
                row.append(bytemuck::bytes_of(keys));
            }
            row.set_id(number as u64);
            directory.push(row.record());
        }
        Self {
            directory: Rc::new(LoadedCell::new(env, directory.finish(), searches.as_deref())),
            first_boxless,
            _memory: env.budget.reserve(tapes.len() * Tape::HANDLE_BYTES),
            tapes: alloc::collect(tapes.into_iter().map(|(tape, _)| tape)),
            searches,
            loaded: Vec::new(),
        }
    }

    /// Installs the block of a side that is in memory as its only cell, so that `get` need not make one.
    pub fn preload(&mut self, env: &Env, rows: Rc<Block>) {
        self.loaded = vec![(0, Rc::new(LoadedCell::new(env, rows, self.searches.as_deref())))];
    }

    pub fn is_one_and_loaded(&self) -> bool {
        matches!((&self.tapes[..], &self.loaded[..]), ([_], [_]))
    }

    pub fn count(&self) -> usize {
        self.tapes.len()
    }

    /// The keys of a row of either side or of the directory.
    pub fn keys_of(&self, row: Record<'_>) -> Keys {
        if self.searches.is_some() { row.keys() } else { Keys::ANY }
    }

    /// Shows a search's keys to the tree of a side in memory, which may repack itself to suit them.
    pub fn expect(&mut self, env: &Env, keys: &Keys) {
        if let ([_], [(_, cell)]) = (&self.tapes[..], &mut self.loaded[..]) {
            Rc::get_mut(cell).expect("no search is running").tree.expect(env, keys);
        }
    }

    /// A row has the same place in its cell whenever that is loaded.
    pub fn get(&mut self, env: &Env, number: usize) -> &Rc<LoadedCell> {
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
            weight <= env.budget.percent(share::LOADED_CELLS)
        });
        if !tape.is_in_memory() {
            env.count_partition();
        }
        let rows = tape.reader().next_block(env, usize::MAX).expect("a cell has a row");
        let cell = Rc::new(LoadedCell::new(env, rows, self.searches.as_deref()));
        self.loaded.insert(0, (number, cell));
    }
}

/// Each cell's tape, and the union of its rows' keys.
fn cut(env: &Env, rows: Tape, weight: usize, keys: impl Fn(Record) -> Keys) -> Vec<(Tape, Keys)> {
    let file = env.files.create();
    let (mut reader, mut cells) = (TapeReader::new(rows), Vec::new());
    while reader.peek(env).is_some() {
        let mut cell = TapeWriter::on_disk(env, &file, (weight / 4).max(1024));
        let mut union = Keys::NONE;
        while let Some(row) = reader.peek(env)
            && (cell.summary().rows == 0 || cell.summary().weight() + row.weight() <= weight)
        {
            cell.push(env, row);
            union = union.union(&keys(row));
            reader.advance();
        }
        cells.checked_push((cell.finish(env), union));
    }
    cells
}
