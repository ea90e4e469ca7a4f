//! Sort-tile-recursive packing of rows into leaves (Mamoulis and Papadias, section 2.1).
//!
//! The rows are sorted by the x of their centres and cut into strips, about as many as each strip
//! has leaves. A strip is sorted by y and cut into leaves, which are thus nearly square.

use std::rc::Rc;

use super::bulk_tree::{Leaf, ROWS_PER_LEAF, leaf_weight};
use crate::algorithms::parts::{Merge, Sorter, spare_memory};
use crate::alloc;
use crate::index::{Keyed, radix};
use crate::storage::{Block, Env, Record, Reservation, Tape, share};

type ByX = fn(Record<'_>) -> u32;

/// Makes the leaves one at a time.
pub struct SortTile {
    rows: Rc<Block>,
    /// The entries of `rows` that await their strip, by x.
    waiting: Vec<Keyed>,
    /// The entries of the current strip that await their leaf, by y.
    strip: Vec<Keyed>,
    /// The rows that are still on disk, by x.
    stored: Option<Merge<ByX>>,
    rows_per_strip: usize,
    memory: Reservation,
}

impl SortTile {
    /// Leaves out the rows without a box.
    pub fn new(env: &Env, tape: Tape) -> Self {
        if tape.is_in_memory() || tape.weight() <= env.budget.percent(share::SIDE) {
            let rows = tape.into_block(env);
            let has_box = |&at: &u32| !rows.entries()[at as usize].bbox.is_empty();
            let all = env.interrupts.during(0..rows.entries().len() as u32);
            let selected = alloc::collect(all.filter(has_box));
            return Self::of_entries(env, rows, &selected);
        }
        let rows_per_strip = rows_per_strip(env, tape.summary().rows as usize, tape.weight());
        let by_x: ByX = |record| Keyed::by_float(record.bbox().center().0, 0).key();
        let sorter = Sorter::new(env, tape, spare_memory(env), |bbox| !bbox.is_empty(), by_x);
        let stored = Some(sorter.into_merge(env.budget.percent(share::TILE_MERGE)));
        Self { stored, rows_per_strip, ..Self::of_entries(env, Rc::new(Block::empty(env)), &[]) }
    }

    pub fn of_entries(env: &Env, rows: Rc<Block>, selected: &[u32]) -> Self {
        let weight = rows.weight() / rows.entries().len().max(1) * selected.len();
        let rows_per_strip = rows_per_strip(env, selected.len(), weight);
        let memory = env.budget.reserve(selected.len() * 2 * size_of::<Keyed>());
        let waiting =
            radix::by_key(selected, |at| rows.entries()[at].bbox.center().0, env.interrupts);
        Self { rows, waiting, strip: Vec::new(), stored: None, rows_per_strip, memory }
    }

    /// The caller drops each leaf before it asks for the next, which may be of another strip.
    pub fn next_leaf(&mut self, env: &Env) -> Option<Leaf> {
        if self.strip.is_empty() {
            self.start_strip(env)?;
        }
        let (mut selected, mut weight, most) = (Vec::new(), 0, leaf_weight(env));
        while selected.len() < ROWS_PER_LEAF
            && let Some(item) = self.strip.last()
        {
            weight += self.rows.record(self.rows.entries()[item.index()].row).weight();
            if weight > most && !selected.is_empty() {
                break;
            }
            selected.push(item.index() as u32);
            self.strip.pop();
        }
        Some(Leaf { rows: Rc::clone(&self.rows), selected })
    }

    fn start_strip(&mut self, env: &Env) -> Option<()> {
        let selected = match &mut self.stored {
            Some(stored) => {
                self.rows = Rc::new(Block::empty(env));
                let most = env.budget.percent(share::TILE_STRIP);
                self.rows = stored.next_block(env, self.rows_per_strip, most)?;
                self.memory.resize(self.rows.entries().len() * 2 * size_of::<Keyed>());
                alloc::collect(0..self.rows.entries().len() as u32)
            }
            None => {
                let first = self.waiting.len().saturating_sub(self.rows_per_strip);
                alloc::collect(self.waiting.drain(first..).map(|item| item.index() as u32))
            }
        };
        let entries = self.rows.entries();
        self.strip = radix::by_key(&selected, |at| entries[at].bbox.center().1, env.interrupts);
        (!self.strip.is_empty()).then_some(())
    }
}

/// The rows of as many leaves as there will be strips.
fn rows_per_strip(env: &Env, rows: usize, weight: usize) -> usize {
    let per_leaf = (leaf_weight(env) / (weight / rows.max(1)).max(1)).clamp(1, ROWS_PER_LEAF);
    (rows.div_ceil(per_leaf) as f64).sqrt().ceil() as usize * per_leaf
}
