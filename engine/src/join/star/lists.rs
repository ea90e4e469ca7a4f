//! One arm's matches, grouped by the row that they hang on.
//!
//! The paper finds a row's list through a B-tree. Our rows are numbered, so an array does that.
//! The matches are counted for each row, and then each is put straight into its place. If those
//! places exceed memory, the matches are first split into batches by ranges of rows.

use std::ops::Range;

use crate::alloc;
use crate::geometry::BBox;
use crate::storage::{Env, PagedArray, RecordBuf, Tape, TapeWriter, share};

pub const ENTRY_WORDS: u64 = 2;

#[derive(Clone, Copy, Default)]
pub struct ListEntry {
    pub row: u64,
    pub id: Option<i64>,
}

impl ListEntry {
    pub fn read(words: &mut PagedArray, at: u64) -> Self {
        let (tagged_row, id) = (words.get(at), words.get(at + 1));
        Self { row: tagged_row >> 1, id: (tagged_row & 1 == 1).then_some(id.cast_signed()) }
    }

    fn words(self) -> [u64; ENTRY_WORDS as usize] {
        [self.row << 1 | u64::from(self.id.is_some()), self.id.unwrap_or(0).cast_unsigned()]
    }
}

/// Where one arm's lists are in the array that all arms share.
#[derive(Clone, Copy, Default)]
pub struct ArmLists {
    /// No row from this one on has entries.
    rows: u64,
    /// Where each row's list starts, and where the last one ends.
    bounds: u64,
    /// A bit for each row that has entries. Being so small, the bits stay in memory even where the
    /// bounds are paged out.
    flags: u64,
}

impl ArmLists {
    pub fn has_entries(self, words: &mut PagedArray, row: u64) -> bool {
        row < self.rows && words.get(self.flags + row / 64) >> (row % 64) & 1 == 1
    }

    pub fn of(self, words: &mut PagedArray, row: u64) -> Range<u64> {
        if row >= self.rows {
            return 0..0;
        }
        words.get(self.bounds + row)..words.get(self.bounds + row + 1)
    }

    /// Appends the lists of these rows, which must follow those of the rows before them.
    fn fill(self, env: &Env, words: &mut PagedArray, rows: Range<u64>, batch: &Tape) {
        // A row's upper bound is first its count, and then the place of its next entry.
        let upper_bound = |row: u64| self.bounds + row + 1;
        batch.for_each(env, |record| *words.get_mut(upper_bound(record.id())) += 1);
        let mut next = words.grow(batch.summary().rows * ENTRY_WORDS);
        for row in env.interrupts.during(rows) {
            let count = std::mem::replace(words.get_mut(upper_bound(row)), next);
            next += count * ENTRY_WORDS;
            *words.get_mut(self.flags + row / 64) |= u64::from(count > 0) << (row % 64);
        }
        batch.for_each(env, |record| {
            let bound = words.get_mut(upper_bound(record.id()));
            let place = std::mem::replace(bound, *bound + ENTRY_WORDS);
            (place..).zip(record.payload()).for_each(|(at, &word)| *words.get_mut(at) = word);
        });
    }
}

/// Collects matches as records, whose id is the row that they hang on.
pub struct ListsBuilder<'a> {
    env: &'a Env,
    rows: u64,
    /// The first matches, once the later ones go to disk.
    held: Option<Tape>,
    writer: TapeWriter,
    record: RecordBuf,
}

impl<'a> ListsBuilder<'a> {
    pub fn new(env: &'a Env) -> Self {
        let (writer, record) = (TapeWriter::in_memory(env), RecordBuf::default());
        Self { env, rows: 0, held: None, writer, record }
    }

    pub fn push(&mut self, parent_row: u64, entry: ListEntry) {
        let (env, words) = (self.env, entry.words());
        self.rows = self.rows.max(parent_row + 1);
        self.record.start(BBox::EMPTY, 0, words.len()).copy_from_slice(&words);
        self.record.set_id(parent_row);
        self.writer.push(env, self.record.record());
        if self.held.is_none()
            && self.writer.summary().record_bytes as usize > env.budget.percent(share::STAR_MATCHES)
        {
            let on_disk = TapeWriter::in_own_file(env);
            self.held = Some(std::mem::replace(&mut self.writer, on_disk).finish(env));
        }
    }

    pub fn finish(self, words: &mut PagedArray) -> ArmLists {
        let Self { env, rows, held, writer, .. } = self;
        let mut all = held.unwrap_or_default();
        all.append(writer.finish(env));
        let lists =
            ArmLists { rows, bounds: words.grow(rows + 1), flags: words.grow(rows.div_ceil(64)) };
        *words.get_mut(lists.bounds) = words.grow(0);
        // The first rows are on top, so that the lists come to lie in order.
        let mut pending = vec![(0..rows, all)];
        while let Some((range, batch)) = pending.pop() {
            let (width, matches) = (range.end - range.start, batch.summary().rows);
            let parts = (width + matches * ENTRY_WORDS).div_ceil(words.resident_words() / 2);
            // One row's list is written from start to end, however long it is.
            if parts <= 1 || width == 1 || matches == 0 {
                lists.fill(env, words, range, &batch);
            } else {
                pending.extend(split(env, range, &batch, 2 * parts).into_iter().rev());
            }
        }
        lists
    }
}

/// Cuts the rows into equal ranges: as many as `parts`, if there is memory for a page of each.
fn split(env: &Env, rows: Range<u64>, batch: &Tape, parts: u64) -> Vec<(Range<u64>, Tape)> {
    let page_bytes = env.page_bytes().min(8 << 10);
    let most_parts = (env.budget.percent(share::STAR_PAGES) / page_bytes).max(2) as u64;
    let step = (rows.end - rows.start).div_ceil(parts.min(most_parts));
    let starts = rows.clone().step_by(step as usize);
    let file = env.files.create();
    let mut writers =
        alloc::collect(starts.clone().map(|_| TapeWriter::on_disk(env, &file, page_bytes)));
    batch.for_each(env, |record| {
        writers[((record.id() - rows.start) / step) as usize].push(env, record);
    });
    let ranges = starts.map(|start| start..rows.end.min(start + step));
    alloc::collect(ranges.zip(writers).map(|(range, writer)| (range, writer.finish(env))))
}
